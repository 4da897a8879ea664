#include "posix.hpp"

#include <fcntl.h>
#include <linux/futex.h>
#include <netinet/in.h>
#include <poll.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <list>
#include <mutex>
#include <stdexcept>

namespace corpus {
namespace {

timespec wall_clock_after(long milliseconds)
{
    timespec time{};
    ::clock_gettime(CLOCK_REALTIME, &time);
    time.tv_nsec += milliseconds * 1'000'000;
    time.tv_sec += time.tv_nsec / 1'000'000'000;
    time.tv_nsec %= 1'000'000'000;
    return time;
}

long steady_microseconds()
{
    timespec time{};
    ::clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1'000'000 + time.tv_nsec / 1000;
}

/// Notes what a call has returned, or minus its `errno`. Returns false if it failed.
bool noted(const char* call, long result)
{
    note(call, result < 0 ? -errno : result);
    return result >= 0;
}

sockaddr_in loopback(std::uint16_t port)
{
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_port = htons(port);
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    return address;
}

const sockaddr* as_generic(const sockaddr_in& address)
{
    return reinterpret_cast<const sockaddr*>(&address);
}

// Ordinary programs.

void lost_update()
{
    mutex guard;
    int total = 0;
    const auto add = [&] {
        guard.lock();
        const int seen = total;
        guard.unlock();
        note("read", seen);
        const std::lock_guard lock(guard);
        total = seen + 1;
    };
    {
        const thread two(2, add);
        const thread three(3, add);
        add();
    }
    if (total != 3)
        throw std::runtime_error("an update was lost");
}

void lock_order()
{
    mutex left;
    mutex right;
    const auto take = [](mutex& first, mutex& second) {
        const std::lock_guard outer(first);
        note("first");
        const std::lock_guard inner(second);
        note("second");
    };
    const thread two(2, [&] { take(left, right); });
    const thread three(3, [&] { take(right, left); });
}

void job_queue()
{
    mutex guard;
    pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
    int jobs = 0;
    bool closed = false;
    const auto consume = [&](bool timed) {
        const std::lock_guard lock(guard);
        while (!closed) {
            const timespec limit = wall_clock_after(3);
            const int result = timed ? ::pthread_cond_timedwait(&changed, &guard.native, &limit)
                                     : ::pthread_cond_wait(&changed, &guard.native);
            note(result != 0 ? "timeout" : "woke", std::exchange(jobs, 0));
        }
    };
    const thread two(2, [&] { consume(false); });
    const thread three(3, [&] { consume(false); });
    const thread four(4, [&] { consume(true); });
    for (int count = 0; count < 3; ++count) {
        ::usleep(2000);
        guard.lock();
        ++jobs;
        guard.unlock();
        ::pthread_cond_signal(&changed);
    }
    const std::lock_guard lock(guard);
    closed = true;
    ::pthread_cond_broadcast(&changed);
}

void other_locks()
{
    pthread_rwlock_t shared = PTHREAD_RWLOCK_INITIALIZER;
    pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_spinlock_t spin{};
    pthread_barrier_t barrier{};
    sem_t tokens{};
    mutex timed;
    ::pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
    ::pthread_barrier_init(&barrier, nullptr, 3);
    ::sem_init(&tokens, 0, 1);
    const auto use_each = [&] {
        if (thread_number == 2) // under ThreadSanitizer, a call that finds it done would be one more decision
            ::pthread_once(&once, [] { note("once"); });
        thread_number == 2 ? ::pthread_rwlock_wrlock(&shared) : ::pthread_rwlock_rdlock(&shared);
        ::usleep(1000);
        note("rwlock");
        ::pthread_rwlock_unlock(&shared);
        ::pthread_spin_lock(&spin);
        note("spin");
        ::pthread_spin_unlock(&spin);
        const int place = ::pthread_barrier_wait(&barrier);
        note(place != 0 ? "last" : "barrier");
        ::sem_wait(&tokens);
        ::usleep(1000);
        note("token");
        ::sem_post(&tokens);
        const timespec limit = wall_clock_after(1);
        if (::pthread_mutex_timedlock(&timed.native, &limit) != 0)
            return note("timeout");
        ::usleep(2500);
        timed.unlock();
    };
    const thread two(2, use_each);
    const thread three(3, use_each);
    use_each();
}

void random_bytes()
{
    const auto draw = [] {
        std::uint16_t bits = 0;
        if (::getrandom(&bits, sizeof bits, 0) > 0)
            note("drew", bits);
    };
    const thread two(2, draw);
    draw();
    note("wall", wall_clock_after(0).tv_sec);
}

void descriptors()
{
    const int event = ::eventfd(0, 0);
    const int timer = ::timerfd_create(CLOCK_MONOTONIC, 0);
    const int datagrams = ::socket(AF_INET, SOCK_DGRAM, 0);
    const int epoll = ::epoll_create1(0);
    std::array<int, 2> pipe{};
    const sockaddr_in address = loopback(7001);
    if (::pipe(pipe.data()) != 0 || ::bind(datagrams, as_generic(address), sizeof address) != 0)
        throw std::runtime_error("the descriptors could not be made");
    const std::array watched{event, timer, datagrams};
    for (std::uint32_t index = 0; index < watched.size(); ++index) {
        epoll_event interest{.events = EPOLLIN, .data = {.u32 = index}};
        ::epoll_ctl(epoll, EPOLL_CTL_ADD, watched[index], &interest);
    }
    const itimerspec in_two_milliseconds{.it_interval = {}, .it_value = {0, 2'000'000}};
    ::timerfd_settime(timer, 0, &in_two_milliseconds, nullptr);
    {
        const thread two(2, [&] {
            const std::uint64_t one = 1;
            ::usleep(2000);
            noted("signal", ::write(event, &one, sizeof one));
            noted("sendto", ::sendto(datagrams, "ping", 4, 0, as_generic(address), sizeof address));
            noted("pipe", ::write(pipe[1], "x", 1));
        });
        const thread three(3, [&] {
            fd_set readable;
            FD_ZERO(&readable);
            FD_SET(pipe[0], &readable);
            timeval limit{0, 1000};
            noted("select", ::select(pipe[0] + 1, &readable, nullptr, nullptr, &limit));
            char byte = 0;
            noted("read", ::read(pipe[0], &byte, 1));
        });
        for (epoll_event ready{}; ::epoll_wait(epoll, &ready, 1, 5) == 1;) {
            std::uint64_t bytes = 0;
            const std::uint32_t index = ready.data.u32;
            noted(std::array{"eventfd", "timerfd", "datagram"}[index], ::read(watched[index], &bytes, sizeof bytes));
        }
    }
    for (const int each : {event, timer, datagrams, epoll, pipe[0], pipe[1]})
        ::close(each);
}

void seventy_threads()
{
    std::list<thread> all;
    for (int number = 2; number < 72; ++number)
        all.emplace_back(number, [] {
            ::usleep(20'000);
            note("up");
        });
    while (!all.empty())
        all.pop_front();
}

/// The worker outlives the run that starts it, so the replay string asks for a plain run first.
void static_pool()
{
    struct pool
    {
        pool()
        {
            ::sem_init(&asked, 0, 0);
            ::sem_init(&done, 0, 0);
            pthread_t worker{};
            ::pthread_create(&worker, nullptr, serve, this);
            ::pthread_detach(worker);
        }

        static void* serve(void* argument)
        {
            pool& self = *static_cast<pool*>(argument);
            thread_number = 2;
            while (::sem_wait(&self.asked) == 0) {
                note("job");
                ::sem_post(&self.done);
            }
            return nullptr;
        }

        sem_t asked{};
        sem_t done{};
    };
    static pool shared;
    for (int count = 0; count < 3; ++count) {
        ::sem_post(&shared.asked);
        work(2);
        note("asked");
        ::sem_wait(&shared.done);
    }
}

// Programs in which a thread would starve, but for a rule.

/// Runs `body` beside a thread that notes how far it has got, at each of its own first `turns` turns.
void watched(int turns, const std::function<void(std::atomic<int>&)>& body)
{
    std::atomic<int> progress = 0;
    const thread watcher(2, [&] {
        for (int count = 0; count < turns; ++count) {
            note("saw", progress);
            ::sched_yield();
        }
    });
    body(progress);
}

void busy_locking()
{
    watched(6, [](std::atomic<int>& progress) {
        for (; progress < 2500; ++progress)
            work(1);
    });
}

/// Four threads wake each other in a ring, and a fifth is ready all the while.
void token_ring()
{
    std::array<sem_t, 4> turns{};
    for (sem_t& each : turns)
        ::sem_init(&each, 0, 0);
    std::atomic<int> passes = 0;
    const auto pass_on = [&](std::size_t place) {
        for (int lap = 0; lap < 95; ++lap) {
            ::sem_wait(&turns[place]);
            ++passes;
            ::sem_post(&turns[(place + 1) % turns.size()]);
        }
    };
    const thread two(2, [&] {
        note("saw", passes);
        ::sched_yield();
        note("saw", passes);
    });
    const thread three(3, [&] { pass_on(1); });
    const thread four(4, [&] { pass_on(2); });
    const thread five(5, [&] { pass_on(3); });
    ::sem_post(turns.data());
    pass_on(0);
}

void yielding()
{
    watched(3, [](std::atomic<int>& progress) {
        for (; progress < 80; ++progress)
            ::sched_yield();
    });
}

void reading_the_clock()
{
    watched(8, [](std::atomic<int>& progress) {
        for (; progress < 400; ++progress) {
            steady_microseconds();
            work(progress % 3);
        }
    });
}

/// It always holds one lock, and mostly two.
void holding_a_lock()
{
    watched(8, [](std::atomic<int>& progress) {
        mutex outer;
        mutex inner;
        const std::lock_guard all_along(outer);
        for (int lap = 0; lap < 2500; ++lap) {
            const std::lock_guard lock(inner);
            for (int count = 0; count < 6; ++count, ++progress)
                work(1);
        }
    });
}

void slow_initialiser()
{
    watched(4, [](std::atomic<int>& progress) {
        static pthread_once_t once = PTHREAD_ONCE_INIT;
        ::pthread_once(&once, [] { work(100); });
        for (; progress < 200; ++progress)
            work(1);
    });
}

/// The sleeper's deadline lets the third thread be slow, and the first keeps the clock from getting there.
void slow_beside_busy()
{
    std::atomic<int> progress = 0;
    const thread sleeper(2, [] { ::usleep(5000); });
    ::usleep(1000);
    const thread late(3, [&] { note("saw", progress); });
    ::sched_yield();
    for (; progress < 700; ++progress)
        work(1);
}

/// One thread holds something whenever it sleeps, and takes it back as soon as it has let go. Another wants it twice.
void taken_back(int laps, const std::function<void()>& take, const std::function<void()>& give)
{
    std::atomic<int> lap = 0;
    take();
    const thread rival(2, [&] {
        for (int count = 0; count < 2; ++count) {
            take();
            note("got", lap);
            give();
            ::usleep(30'000);
        }
    });
    for (; lap < laps; ++lap) {
        ::usleep(20'000);
        give();
        take();
    }
    give();
}

void mutex_taken_back()
{
    mutex wanted;
    taken_back(130, [&] { wanted.lock(); }, [&] { wanted.unlock(); });
}

/// Between its unlock and its lock, the holder has another lock and reads the clock.
void inner_mutex_taken_back()
{
    mutex outer;
    mutex wanted;
    const std::lock_guard all_along(outer);
    const auto take = [&] {
        steady_microseconds();
        wanted.lock();
    };
    taken_back(6, take, [&] { wanted.unlock(); });
}

void semaphore_taken_back()
{
    sem_t wanted{};
    ::sem_init(&wanted, 0, 1);
    taken_back(130, [&] { ::sem_wait(&wanted); }, [&] { ::sem_post(&wanted); });
}

/// It is taken with no call.
void futex_taken_back()
{
    std::atomic<std::uint32_t> held = 0;
    const auto take = [&] {
        while (held.exchange(1) != 0)
            ::syscall(SYS_futex, &held, FUTEX_WAIT_PRIVATE, 1, nullptr, nullptr, 0);
    };
    const auto give = [&] {
        held = 0;
        ::syscall(SYS_futex, &held, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0);
    };
    taken_back(130, take, give);
}

void failing_tries()
{
    mutex wanted;
    std::atomic<int> tries = 0;
    wanted.lock();
    const thread rival(2, [&] {
        for (; !wanted.try_lock(); ++tries)
            ::sched_yield();
        note("got", tries);
        wanted.unlock();
        work(70);
        note("done");
    });
    while (tries < 110)
        ::sched_yield();
    wanted.unlock();
    ::sched_yield();
    work(70);
}

// Programs that end only because a thread that never blocks is charged time for its calls.

/// Calls `lap` until a thread that sleeps twice has woken twice.
void spin_beside_a_sleeper(useconds_t sleep, const std::function<void()>& lap)
{
    std::atomic<int> laps = 0;
    std::atomic<bool> done = false;
    const thread sleeper(2, [&] {
        for (int count = 0; count < 2; ++count) {
            ::usleep(sleep);
            note("woke", laps);
        }
        done = true;
    });
    for (; !done; ++laps)
        lap();
}

void spin_on_yield()
{
    spin_beside_a_sleeper(900'000, ::sched_yield);
}

void spin_on_lock()
{
    spin_beside_a_sleeper(200, [] { work(1); });
}

void spin_on_clock()
{
    const long end = steady_microseconds() + 3000;
    long laps = 0;
    while (steady_microseconds() < end)
        ++laps;
    note("done", laps);
}

/// It reads the clock before its work, and so is not waiting for time to pass.
void long_work()
{
    note("begun");
    work(150'000);
    note("done");
}

void two_spinners()
{
    std::atomic<bool> done = false;
    const thread three(3, [&] {
        work(300);
        long laps = 0;
        for (; !done; ++laps)
            ::sched_yield();
        note("done", laps);
    });
    spin_beside_a_sleeper(100, [] { work(64), ::sched_yield(); });
    done = true;
}

void spin_on_socket()
{
    std::array<int, 2> ends{::socket(AF_INET, SOCK_DGRAM, 0), ::socket(AF_INET, SOCK_DGRAM, 0)};
    const sockaddr_in address = loopback(7002);
    noted("bind", ::bind(ends[0], as_generic(address), sizeof address));
    spin_beside_a_sleeper(5000, [&] {
        char byte = 0;
        ::sendto(ends[1], &byte, 1, 0, as_generic(address), sizeof address);
        ::recv(ends[0], &byte, 1, 0);
    });
    for (const int each : ends)
        ::close(each);
}

void writing_a_file()
{
    watched(3, [](std::atomic<int>& progress) {
        const int file = ::open("/dev/null", O_WRONLY);
        while (progress < 33'000 && ::write(file, "x", 1) == 1)
            ++progress;
        ::close(file);
    });
}

} // namespace

void blocking_sockets()
{
    const sockaddr_in address = loopback(7000);
    const int listener = ::socket(AF_INET, SOCK_STREAM, 0);
    if (::bind(listener, as_generic(address), sizeof address) != 0 || ::listen(listener, 1) != 0)
        throw std::runtime_error("the port is taken");
    {
        const thread server(2, [&] {
            pollfd interest{listener, POLLIN, 0};
            const int peer = ::poll(&interest, 1, 50) == 1 ? ::accept(listener, nullptr, nullptr) : -1;
            if (!noted("accept", std::min(peer, 0)))
                return;
            std::array<char, 16> bytes{};
            for (ssize_t size = 0; noted("recv", size = ::recv(peer, bytes.data(), bytes.size(), 0)) && size > 0;)
                noted("send", ::send(peer, bytes.data(), static_cast<std::size_t>(size), MSG_NOSIGNAL));
            ::close(peer);
        });
        const int client = ::socket(AF_INET, SOCK_STREAM, 0);
        if (noted("connect", ::connect(client, as_generic(address), sizeof address))) {
            for (const std::string_view text : {"!", "hello, world"})
                noted("send", ::send(client, text.data(), text.size(), MSG_NOSIGNAL));
            ::shutdown(client, SHUT_WR);
            std::array<char, 16> bytes{};
            for (ssize_t size = 1; size > 0;)
                noted("recv", size = ::recv(client, bytes.data(), bytes.size(), 0));
        }
        ::close(client);
    }
    ::close(listener);
}

std::span<const scenario<>> posix_scenarios()
{
    static constexpr scenario<> all[] = {
        {"lost_update", lost_update},
        {"lock_order", lock_order},
        {"job_queue", job_queue},
        {"other_locks", other_locks},
        {"random_bytes", random_bytes},
        {"blocking_sockets", blocking_sockets},
        {"descriptors", descriptors},
        {"seventy_threads", seventy_threads},
        {"static_pool", static_pool},
        {"busy_locking", busy_locking},
        {"token_ring", token_ring},
        {"yielding", yielding},
        {"reading_the_clock", reading_the_clock},
        {"holding_a_lock", holding_a_lock},
        {"slow_initialiser", slow_initialiser},
        {"slow_beside_busy", slow_beside_busy},
        {"mutex_taken_back", mutex_taken_back},
        {"inner_mutex_taken_back", inner_mutex_taken_back},
        {"semaphore_taken_back", semaphore_taken_back},
        {"futex_taken_back", futex_taken_back},
        {"failing_tries", failing_tries},
        {"writing_a_file", writing_a_file},
        {"spin_on_yield", spin_on_yield},
        {"spin_on_lock", spin_on_lock, small_budget},
        {"spin_on_clock", spin_on_clock, small_budget},
        {"spin_on_socket", spin_on_socket, small_budget},
        {"long_work", long_work, small_budget},
        {"two_spinners", two_spinners, small_budget},
    };
    return all;
}

} // namespace corpus
