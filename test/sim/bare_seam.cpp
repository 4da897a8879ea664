// The C library's waits, lookups and descriptors on the thread of a bare context.

#include "platform/real_call.hpp"
#include "sim/common.hpp"

#include <lockstep/network.hpp>

#include <boost/asio.hpp>

#include <dlfcn.h>
#include <ifaddrs.h>
#include <linux/futex.h>
#include <resolv.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <threads.h>

namespace {

namespace asio = boost::asio;
using lockstep::test_context;

constexpr timespec an_hour{3600, 0};

descriptor timer_at(const timespec& time, int flags, timespec interval = {})
{
    descriptor timer(::timerfd_create(CLOCK_MONOTONIC, 0));
    const itimerspec value{interval, time};
    ::timerfd_settime(timer, flags, &value, nullptr);
    return timer;
}

descriptor epoll_of(int target)
{
    descriptor epoll(::epoll_create1(0));
    epoll_event event{EPOLLIN, {}};
    ::epoll_ctl(epoll, EPOLL_CTL_ADD, target, &event);
    return epoll;
}

} // namespace

BOOST_AUTO_TEST_SUITE(bare_seam)

BOOST_AUTO_TEST_CASE(every_timed_wait_ends_at_its_virtual_deadline)
{
    const auto pipe = ends_of(::pipe);
    const descriptor epoll = epoll_of(pipe[0]);
    epoll_event event{};
    fd_set reads;
    int word = 0;
    sigset_t none;
    ::sigemptyset(&none);
    std::uint64_t count = 0;
    const auto in_an_hour = [](clockid_t id = CLOCK_REALTIME) { return from_now(id, 1h); };

    const std::pair<const char*, std::function<bool()>> waits[]{
        {"epoll_pwait", [&] { return ::epoll_pwait(epoll, &event, 1, 3'600'000, &none) == 0; }},
        {"pselect",
         [&] {
             FD_ZERO(&reads);
             FD_SET(pipe[0], &reads);
             return ::pselect(pipe[0] + 1, &reads, nullptr, nullptr, &an_hour, nullptr) == 0 &&
                    !FD_ISSET(pipe[0], &reads);
         }},
        {"thrd_sleep", [] { return ::thrd_sleep(&an_hour, nullptr) == 0; }},
        {"cnd_timedwait",
         [&] {
             mtx_t mutex;
             cnd_t condition;
             ::mtx_init(&mutex, mtx_plain), ::cnd_init(&condition), ::mtx_lock(&mutex);
             const timespec end = in_an_hour();
             return ::cnd_timedwait(&condition, &mutex, &end) == thrd_timedout && ::mtx_unlock(&mutex) == thrd_success;
         }},
        {"FUTEX_WAIT", [&] { return error_of(::syscall(SYS_futex, &word, FUTEX_WAIT, 0, &an_hour)) == ETIMEDOUT; }},
        {"SYS_nanosleep", [] { return ::syscall(SYS_nanosleep, &an_hour, nullptr) == 0; }},
        {"sigtimedwait", [&] { return error_of(::sigtimedwait(&none, nullptr, &an_hour)) == EAGAIN; }},
        {"a read of a timerfd", [&] { return ::read(timer_at(an_hour, 0), &count, sizeof count) == 8 && count == 1; }},
        {"an absolute timerfd in an epoll",
         [&] {
             const descriptor timer = timer_at(in_an_hour(CLOCK_MONOTONIC), TFD_TIMER_ABSTIME);
             return ::epoll_wait(epoll_of(timer), &event, 1, -1) == 1;
         }},
        {"a repeating timerfd in a poll",
         [&] {
             const descriptor timer = timer_at({600, 0}, 0, {600, 0});
             sleep_for(50min);
             pollfd watched{timer, POLLIN, 0};
             return ::read(timer, &count, sizeof count) == 8 && count == 5 && ::poll(&watched, 1, -1) == 1;
         }},
    };
    for (const auto& [name, wait] : waits) {
        const test_context ctx({.real_time_limit = 1ms});
        BOOST_TEST((wait() && ctx.elapsed() == 1h), name << " ended at " << ctx.elapsed() / 1s << " s");
    }
}

BOOST_AUTO_TEST_CASE(a_disarmed_timerfd_stays_quiet)
{
    const test_context ctx({.real_time_limit = 1ms});
    const descriptor timer = timer_at({60, 0}, 0);
    const itimerspec disarmed{};
    itimerspec old{};
    sleep_for(20s);
    ::timerfd_settime(timer, 0, &disarmed, &old);
    epoll_event event{};
    BOOST_TEST(old.it_value.tv_sec == 40);
    BOOST_TEST(::epoll_wait(epoll_of(timer), &event, 1, 120'000) == 0);
}

BOOST_AUTO_TEST_CASE(each_timed_wait_has_a_real_limit_of_its_own)
{
    // Together they take longer than the limit, and no one of them comes near it.
    const test_context ctx({.real_time_limit = 1s});
    std::mutex mutex;
    std::condition_variable changed;
    int finished = 0;
    for (int job = 1; job <= 6; ++job)
        BOOST_TEST(std::async(std::launch::async, [] { sleep_for(180ms); }).wait_for(5s) == std::future_status::ready);
    for (int job = 1; job <= 6; ++job) {
        const auto worker = run_after(180ms, [&] { (void)std::scoped_lock{mutex}, ++finished, changed.notify_one(); });
        std::unique_lock lock(mutex);
        BOOST_TEST(changed.wait_for(lock, 5s, [&] { return finished == job; }));
    }
    BOOST_TEST(ctx.elapsed() == 0s);
}

BOOST_AUTO_TEST_CASE(a_timed_wait_waits_for_a_thread_or_another_process)
{
    const test_context ctx;
    const timespec end = from_now(CLOCK_REALTIME, 1min);
    pthread_t handle{};
    ::pthread_create(&handle, nullptr, [](void*) -> void* { return ::usleep(20'000), nullptr; }, nullptr);
    BOOST_TEST(::pthread_timedjoin_np(handle, nullptr, &end) == 0);

    auto* const shared =
        static_cast<sem_t*>(::mmap(nullptr, sizeof(sem_t), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
    ::sem_init(shared, 1, 0);

    // In a process of its own, where no other thread could be the reason to wait.
    BOOST_TEST(errors_of_process([&] {
                   if (::fork() == 0) {
                       const lockstep::real_time real;
                       sleep_for(20ms);
                       ::_exit(::sem_post(shared));
                   }
                   std::fputs(::sem_timedwait(shared, &end) == 0 ? "posted" : "timed out", stderr);
               }) == "posted");
    ::munmap(shared, sizeof(sem_t));
}

BOOST_AUTO_TEST_CASE(a_wait_that_no_thread_could_end_says_so)
{
    if (support::under_thread_sanitizer || support::under_emulator) // each has a thread of its own
        return BOOST_TEST_PASSPOINT();
    BOOST_TEST(mentions(errors_of_process([] {
                            test_context ctx;
                            asio::post(ctx, asio::use_future).get();
                        }),
                        {"waits for ever " + on_a_future, "1 handler ready", "lockstep::simulation", "(aborted)"}));
}

BOOST_AUTO_TEST_CASE(failures_beside_other_threads_point_to_a_simulation)
{
    test_context ctx({.deadlock_grace = 0s});
    std::promise<void> end;
    const std::jthread worker([&] {
        BOOST_TEST(throws<lockstep::usage_error>([&] { ctx.run(); }, {"second thread", "lockstep::simulation"}));
        asio::post(ctx, [] {});
        end.get_future().wait();
    });
    const auto guard = asio::make_work_guard(ctx);
    {
        const lockstep::clock_hold hold(ctx);
        ctx.run_one();
    }
    BOOST_TEST(throws<lockstep::deadlock_error>([&] { ctx.run(); }, {"1 thread that the test started", "simulation"}));
    end.set_value();
}

BOOST_AUTO_TEST_CASE(the_old_lookups_are_simulated_or_refused)
{
    test_context ctx;
    ctx.network().add_host("db.test", {"10.0.0.2", "10.0.0.3", "fd00::2"});

    const hostent* const found = ::gethostbyname("DB.test");
    BOOST_TEST_REQUIRE(found != nullptr);
    BOOST_TEST((found->h_addr_list[1][3] == 3 && found->h_addr_list[2] == nullptr));
    const in_addr address = *reinterpret_cast<const in_addr*>(found->h_addr_list[0]);
    BOOST_TEST(::gethostbyaddr(&address, sizeof address, AF_INET)->h_name == std::string("db.test"));
    BOOST_TEST(::gethostbyname2("db.test", AF_INET6)->h_length == 16);
    BOOST_TEST((::gethostbyname("absent.test") == nullptr && h_errno == HOST_NOT_FOUND));

    hostent entry{};
    hostent* result = nullptr;
    std::array<char, 8> too_small{};
    int error = 0;
    BOOST_TEST(::gethostbyname_r("db.test", &entry, too_small.data(), too_small.size(), &result, &error) == ERANGE);

    // An empty query is turned down before anything is sent, even if this call were the real one.
    std::array<unsigned char, 1> answer{};
    BOOST_TEST(::res_send(answer.data(), 0, answer.data(), 0) == -1);
    BOOST_TEST(throws<lockstep::usage_error>([&] { ctx.verify(); }, {"res_send()", "not modelled"}));
}

BOOST_AUTO_TEST_CASE(everyday_set_up_of_a_server_works)
{
    test_context ctx;
    asio::ip::tcp::acceptor door(ctx, {asio::ip::tcp::v4(), 80});
    for (const int option : {TCP_DEFER_ACCEPT, TCP_FASTOPEN, TCP_CORK, TCP_NOTSENT_LOWAT}) {
        int value = 1;
        socklen_t size = sizeof value;
        BOOST_TEST(::setsockopt(door.native_handle(), IPPROTO_TCP, option, &value, size) == 0);
        value = 0;
        BOOST_TEST((::getsockopt(door.native_handle(), IPPROTO_TCP, option, &value, &size) == 0 && value == 1));
    }
    door.set_option(asio::socket_base::debug(true));
    BOOST_TEST(!asio::ip::tcp::resolver(ctx).resolve(asio::ip::host_name(), "80").empty());

    ifaddrs* list = nullptr;
    BOOST_TEST_REQUIRE(::getifaddrs(&list) == 0);
    std::string names;
    for (const ifaddrs* each = list; each != nullptr; each = each->ifa_next) {
        const descriptor socket(::socket(each->ifa_addr->sa_family, SOCK_DGRAM, 0));
        BOOST_TEST(::bind(socket, each->ifa_addr, sizeof(sockaddr_in6)) == 0);
        names += each->ifa_name + std::to_string(::if_nametoindex(each->ifa_name)) + ' ';
    }
    ::freeifaddrs(list);
    BOOST_TEST(names == "lo1 lo1 eth02 eth02 ");

    asio::ip::udp::socket sender(ctx, asio::ip::udp::v4());
    sender.set_option(asio::ip::multicast::outbound_interface(ctx.network().local_host().address().to_v4()));
    BOOST_CHECK_NO_THROW(ctx.verify());
}

BOOST_AUTO_TEST_CASE(a_descriptor_of_an_earlier_test_reaches_no_later_one)
{
    const auto open_pair = [] {
        return ends_of([](int* ends) { return ::socketpair(AF_UNIX, SOCK_STREAM, 0, ends); });
    };
    const auto from_context = (test_context(), open_pair());
    const auto from_simulation = (simulation(), open_pair());

    // Enough to use up more than one range of numbers.
    for (int round = 0; round < 40; ++round) {
        std::optional<test_context> ctx;
        std::optional<simulation> sim;
        round != 0 ? void(ctx.emplace()) : void(sim.emplace());
        std::vector<std::array<descriptor, 2>> fresh(round != 0 ? 1000 : 1);
        std::ranges::generate(fresh, open_pair);
        BOOST_TEST(error_of(::send(from_context[0], "x", 1, MSG_NOSIGNAL)) == EBADF);
        BOOST_TEST(error_of(::send(from_simulation[0], "x", 1, MSG_NOSIGNAL)) == ENETDOWN);
    }
}

BOOST_AUTO_TEST_CASE(the_real_functions_are_found_in_their_newest_version_and_unnoticed)
{
    void* const library = ::dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD);
    for (const char* name : {"pthread_cond_timedwait", "pthread_cond_signal", "pthread_kill", "sem_wait",
                             "timer_settime", "time", "gettimeofday", "fopen", "clock_gettime"})
        if (void* const expected = ::dlsym(library, name); expected != nullptr && !support::under_any_sanitizer)
            BOOST_TEST(lockstep::platform::find_real(name) == expected, name);
    ::dlclose(library);

    BOOST_TEST(::dlopen("/nonexistent.so", RTLD_LAZY) == nullptr);
    BOOST_TEST(lockstep::platform::find_real("ppoll") != nullptr);
    BOOST_TEST(::dlerror() != nullptr);
}

BOOST_AUTO_TEST_SUITE_END()
