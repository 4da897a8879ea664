// What check.sh puts behind the command. It does not link lockstep. Its first argument names what it does.

#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <future>
#include <iostream>
#include <memory>
#include <mutex>
#include <random>
#include <string>
#include <thread>
#include <vector>

namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;
using std::this_thread::sleep_for;

void require(bool condition, const char* what)
{
    if (condition)
        return;
    std::perror(what);
    std::exit(2);
}

void echo(char** words)
{
    for (; *words != nullptr; ++words)
        std::printf("[%s]", *words);
    for (int letter = 0; (letter = std::getchar()) != EOF;)
        std::putchar(letter);
    std::exit(7);
}

void sleep_on_two_threads(char**)
{
    const auto deadline = steady_clock::now() + 1h;
    std::thread other([] { sleep_for(30min); });
    std::this_thread::sleep_until(deadline);
    other.join();
    require(steady_clock::now() > deadline, "woke with no lateness, which Linux never does");
    const auto earlier = steady_clock::now();
    require(steady_clock::now() > earlier, "the clock stood still between two reads");
}

void print_date(char**)
{
    std::printf("%ld\n", static_cast<long>(std::time(nullptr)));
}

void sleep_in_a_static_destructor(char**)
{
    static const std::jthread joined_at_exit([] { sleep_for(1h); });
}

void exit_on_a_thread(char**)
{
    std::thread([] {
        sleep_for(1h);
        std::exit(9);
    }).join();
}

void end_main_thread_first(char**)
{
    std::thread([] {
        sleep_for(1h);
        std::puts("the last thread ends");
    }).detach();
    ::pthread_exit(nullptr);
}

void deadlock(char** words)
{
    static std::mutex held;
    std::puts("the last words");
    held.lock();
    std::thread stuck([] { held.lock(); });
    if (*words == nullptr)
        return stuck.join();
    stuck.detach();
    ::pthread_exit(nullptr);
}

void tick_for_ever(char**)
{
    std::thread([] {
        for (;;)
            sleep_for(1s);
    }).join();
}

void count_until_told(char**)
{
    std::atomic<bool> stop = false;
    const std::jthread worker([&] {
        for (std::atomic<long> count = 0; !stop;)
            count = count + 1;
    });
    sleep_for(100ms);
    stop = true;
}

void tick_for_three_days(char**)
{
    for (int second = 0; second < 3 * 24 * 3600; ++second)
        sleep_for(1s);
}

void wait_for_days_beside_a_tick(char**)
{
    const std::jthread ticker([](const std::stop_token& stop) {
        while (!stop.stop_requested())
            sleep_for(1s);
    });
    std::thread([] { sleep_for(48h); }).join();
}

void crash(char**)
{
    std::thread([] { sleep_for(1h); }).join();
    std::abort();
}

void wait_for_input(char**)
{
    std::puts("ready");
    std::fflush(stdout);
    std::array<char, 1> byte{};
    require(::read(STDIN_FILENO, byte.data(), byte.size()) >= 0, "read");
}

void work_without_waiting(char**)
{
    const auto began = steady_clock::now();
    std::mutex mutex;
    for (int round = 0; round < 2'000'000; ++round)
        const std::lock_guard lock(mutex);
    std::printf("done in %s\n", steady_clock::now() - began < 1h * 24 * 365 ? "time" : "an age");
}

void print_environment_of_a_child(char**)
{
    require(std::system("echo \"[${LD_PRELOAD-none}][${LOCKSTEP_CHANNEL-none}]\"") == 0, "system");
}

/// The words are the call to use, and the program with at most one argument.
void become_another_program(char** words)
{
    const std::string_view call = *words++;
    sleep_for(1h);
    std::printf("%ld %u\n", static_cast<long>(std::time(nullptr)), std::random_device()());
    std::fflush(stdout);
    std::array<char*, 1> nothing{};
    if (call == "execl")
        ::execl(words[0], words[0], words[1], nullptr);
    else if (call == "execlp")
        ::execlp(words[0], words[0], words[1], nullptr);
    else if (call == "execle")
        ::execle(words[0], words[0], "sleep", nullptr, nothing.data());
    else if (call == "execvp")
        ::execvp(words[0], words);
    else if (call == "fexecve")
        ::fexecve(::open(words[0], O_RDONLY | O_CLOEXEC), words, environ);
    else if (call == "syscall")
        ::syscall(SYS_execve, words[0], words, environ);
    else if (call == "thread")
        std::thread([&] { ::execv(words[0], words); }).join();
    else if (call == "closed") {
        for (int descriptor = STDERR_FILENO + 1; descriptor < 1024; ++descriptor)
            ::close(descriptor);
        ::execv(words[0], words);
    }
    std::perror("exec");
    sleep_for(1h);
}

void rename_and_end_at_once(char**)
{
    ::pthread_setname_np(::pthread_self(), "renamed");
    ::_exit(0);
}

void print_chance(char**)
{
    std::printf("%u\n", std::random_device()());
}

void reopen_output(char**)
{
    std::fputs("first\n", stderr);
    for (const char* name : {"/dev/stdout", "/dev/stderr"})
        std::ofstream(name) << "by " << name << '\n';
    std::puts(std::string(1 << 20, '.').c_str()); // more than a pipe holds
    std::puts("last");
    std::exit(1);
}

void print_under_stream_locks(char**)
{
    std::mutex mutex;
    const auto print = [&] {
        ::flockfile(stdout);
        std::putchar('(');
        for (int round = 0; round < 100; ++round)
            const std::lock_guard lock(mutex);
        sleep_for(1s);
        std::putchar(')');
        ::funlockfile(stdout);
    };
    const std::jthread one(print);
    const std::jthread other(print);
    const std::jthread formatting([] { std::printf("%c%c", '(', ')'); });
    const std::jthread streaming([] { std::cout << "()" << std::flush; });
}

void lock_a_stream_and_a_mutex_in_two_orders(char**)
{
    std::mutex mutex;
    const std::jthread other([&] {
        const std::lock_guard lock(mutex);
        sleep_for(2s);
        std::puts("never");
    });
    ::flockfile(stdout);
    sleep_for(1s);
    mutex.lock();
}

/// More than a socket's buffer holds, so that each side has to wait for the other.
constexpr std::size_t pair_bytes = 2 << 20;

void send_all(int descriptor)
{
    const std::string bytes(pair_bytes, 'x');
    require(::send(descriptor, bytes.data(), bytes.size(), 0) == std::ssize(bytes), "send");
}

void receive_all(int descriptor)
{
    std::array<char, 4096> room{};
    for (std::size_t total = 0; total < pair_bytes;) {
        const ssize_t count = ::read(descriptor, room.data(), room.size());
        require(count > 0, "read");
        total += static_cast<std::size_t>(count);
    }
}

void share_a_socket_pair(char**)
{
    std::array<int, 2> ends{};
    require(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0, "socketpair");
    if (::fork() == 0) {
        send_all(ends[1]);
        std::exit(0);
    }
    receive_all(ends[0]);
    int status = -1;
    require(::wait(&status) > 0 && status == 0, "wait");

    // A sender that kept its turn in the kernel would make the clock keep pace with real time.
    std::thread sender(send_all, ends[1]);
    sleep_for(1h);
    receive_all(ends[0]);
    sender.join();
}

/// The client's end, and the server's.
std::pair<int, int> connect_over_tcp()
{
    sockaddr_in address{AF_INET, htons(80), {htonl(INADDR_LOOPBACK)}, {}};
    const auto* const name = reinterpret_cast<const sockaddr*>(&address);
    const int listener = ::socket(AF_INET, SOCK_STREAM, 0);
    const int client = ::socket(AF_INET, SOCK_STREAM, 0);
    require(::syscall(SYS_listen, listener, 1) != 0, "the socket is the kernel's");
    require(::bind(listener, name, sizeof address) == 0 && ::listen(listener, 1) == 0, "listen");
    require(::connect(client, name, sizeof address) == 0, "connect");
    return {client, ::accept(listener, nullptr, nullptr)};
}

void talk_over_tcp(char**)
{
    const auto [client, server] = connect_over_tcp();
    std::array<char, 8> room{};
    require(::write(client, "hello", 5) == 5 && ::read(server, room.data(), room.size()) == 5, "a short read");
}

void send_a_file(char**)
{
    const auto [client, server] = connect_over_tcp();
    std::ofstream("file") << "hello" << std::string(pair_bytes, 'x');
    const int file = ::open("file", O_RDONLY);
    std::array<char, 8> room{};
    off_t offset = 1;
    require(::sendfile(server, file, &offset, 2) == 2 && offset == 3, "sendfile from an offset");
    require(::sendfile(server, file, nullptr, 5) == 5, "sendfile from the position");
    require(::read(client, room.data(), 7) == 7 && room.data() == std::string_view("elhello"), "the wrong bytes");
    const std::jthread receiver(receive_all, client);
    require(::sendfile(server, file, nullptr, 2 * pair_bytes) == ssize_t{pair_bytes}, "sendfile to the end");
    require(::sendfile(server, file, nullptr, 1) == 0, "sendfile at the end");
}

void connect_to_nobody(char**)
{
    const sockaddr_in for_documentation{AF_INET, htons(80), {::inet_addr("203.0.113.1")}, {}};
    const int client = ::socket(AF_INET, SOCK_STREAM, 0);
    require(::syscall(SYS_listen, client, 1) != 0, "the socket is the kernel's");
    require(::connect(client, reinterpret_cast<const sockaddr*>(&for_documentation), sizeof for_documentation) != 0 &&
                errno == ETIMEDOUT,
            "connect");
}

void make_refused_calls(char**)
{
    const int on = 1;
    const int descriptor = ::socket(AF_INET, SOCK_STREAM, 0);
    for (int round = 0; round < 2; ++round)
        require(::setsockopt(descriptor, IPPROTO_IP, IP_TRANSPARENT, &on, sizeof on) != 0, "IP_TRANSPARENT");
    require(::syscall(SYS_socket, AF_INET, SOCK_DGRAM, 0) < 0, "a kernel socket was opened");
}

void print_order_of_threads(char**)
{
    std::mutex mutex;
    const auto print = [&](char letter) {
        for (int round = 0; round < 20; ++round) {
            const std::lock_guard lock(mutex);
            std::putchar(letter);
        }
    };
    const std::jthread one(print, 'a');
    const std::jthread other(print, 'b');
}

int count_to_two()
{
    std::mutex mutex;
    int total = 0;
    const auto add = [&] {
        std::unique_lock lock(mutex);
        const int seen = total;
        lock.unlock();
        lock.lock();
        total = seen + 1;
    };
    std::thread other(add);
    add();
    other.join();
    return total;
}

void lose_an_update(char** words)
{
    const int total = count_to_two();
    struct sigaction action{};
    ::sigaction(SIGABRT, nullptr, &action);
    std::puts(action.sa_handler == SIG_DFL ? "no handler" : "a handler");
    std::printf("total %d at %ld\n", total, static_cast<long>(std::time(nullptr)));
    std::fflush(stdout);
    if (total != 2)
        *words != nullptr ? std::abort() : std::exit(3);
}

void split_a_read_and_lose_an_update(char** words)
{
    const auto [client, server] = connect_over_tcp();
    std::array<char, 8> room{};
    for (int count = 0; count < 20; ++count)
        require(::write(client, "hello", 5) == 5 && ::read(server, room.data(), room.size()) == 5, "a short read");
    lose_an_update(words);
}

void sleep_in_place_of_waiting(char**)
{
    std::atomic<bool> done = false;
    const std::jthread worker([&] {
        sleep_for(1ms);
        done = true;
    });
    sleep_for(5ms);
    require(done, "the work is not done");
}

/// Counts its runs in a file. From the one that its argument names, each sleeps for longer than the last.
void remember_earlier_runs(char** words)
{
    std::ofstream runs("runs", std::ios::app | std::ios::ate);
    const long earlier = runs.tellp();
    runs << 'r' << std::flush;
    std::thread([&] { sleep_for(1s * std::max(earlier - std::atol(*words), 0L)); }).join();
}

void print_what_xml_cannot_hold(char**)
{
    using namespace std::string_view_literals;
    std::cout << std::string(1 << 20, '"') << "<a b=\"&\">]]>\t\0\x01\xff\xef\xbf\xbf \x1b[1;31mred\x1b[0m \xc3\xa9"sv
              << std::flush;
    std::exit(3);
}

void wait_with_no_predicate(char**)
{
    std::mutex mutex;
    std::condition_variable changed;
    std::unique_lock lock(mutex);
    require(changed.wait_for(lock, 1s) == std::cv_status::timeout, "it woke early");
}

/// Fails unless the threads seldom change over, so only after many departures. It can end the search at its second
/// failure.
void depend_on_long_turns(char** words)
{
    std::mutex mutex;
    std::thread::id last;
    int changes = 0;
    const auto work = [&] {
        for (int count = 0; count < 5000; ++count) {
            const std::lock_guard lock(mutex);
            changes += last != std::this_thread::get_id() ? 1 : 0;
            last = std::this_thread::get_id();
        }
    };
    std::jthread other(work);
    work();
    other.join();
    if (changes < 1000)
        return;
    if (*words != nullptr && ::open(*words, O_CREAT | O_EXCL, 0600) < 0)
        ::kill(::getppid(), SIGTERM);
    std::exit(3);
}

/// As Python's subprocess does, before the program has any simulated descriptor.
void close_all_in_a_child(char**)
{
    const pid_t child = ::vfork(); // NOLINT(bugprone-unsafe-functions)
    if (child == 0) {
        ::syscall(SYS_close_range, 3U, ~0U, 0);
        ::_exit(0);
    }
    ::waitpid(child, nullptr, 0);
    const int closed = ::socket(AF_INET, SOCK_STREAM, 0);
    ::close(closed);
    require(::listen(closed, 1) != 0, "a socket is still open");
}

void sleep_until_an_alarm(char**)
{
    ::alarm(1000);
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable().wait(lock, [] { return false; });
}

void lose_an_update_before_exec_and_after(char** words)
{
    sleep_for(1h);
    const bool lost = count_to_two() != 2;
    if (*words != nullptr)
        std::exit(lost && words[0] == std::string_view("lost") ? 3 : 0);
    ::execl("/proc/self/exe", "subject", "twice", lost ? "lost" : "kept", nullptr);
}

void lose_an_update_only_after_exec(char** words)
{
    const bool lost = count_to_two() != 2;
    if (*words != nullptr)
        std::exit(lost ? 3 : 0);
    if (!lost)
        ::execl("/proc/self/exe", "subject", "second", "now", nullptr);
}

void print_addresses(char**)
{
    std::vector<std::unique_ptr<char[]>> blocks;
    const auto allocate = [&] {
        for (std::size_t size = 8; size < 200; size += 16)
            std::printf("%p ", static_cast<void*>(blocks.emplace_back(new char[size]).get()));
    };
    for (int round = 0; round < 10; ++round) {
        std::thread(allocate).detach();
        const std::jthread one(allocate);
        const std::jthread other(allocate);
    }
    allocate();
}

void wait_for_a_signal(char**)
{
    ::pause();
}

void lock_in_two_orders(char**)
{
    std::array<std::mutex, 2> mutexes;
    const auto take = [&](std::size_t first) {
        const std::lock_guard outer(mutexes[first]);
        const std::lock_guard inner(mutexes[1 - first]);
    };
    const std::jthread other(take, std::size_t{1});
    take(0);
}

void race_on_data(char**)
{
    static volatile int unguarded = 0;
    const std::jthread other([] { unguarded = 1; });
    std::printf("%d\n", unguarded);
}

void use_after_free(char**)
{
    int* volatile freed = new int;
    delete freed;
    std::thread([&] { std::printf("%d\n", *freed); }).join();
}

#if defined(__x86_64__)
/// With every signal blocked, a handler of faults of its own, and children, as a real program may have.
void time_by_the_counter(char**)
{
    std::signal(SIGSEGV, [](int) { ::_exit(9); });
    sigset_t all;
    ::sigfillset(&all);
    std::thread([&] {
        ::pthread_sigmask(SIG_BLOCK, &all, nullptr);
        const std::uint64_t start = __builtin_ia32_rdtsc();
        std::this_thread::sleep_for(std::chrono::hours(1));
        std::printf("%lu GHz\n", static_cast<unsigned long>((__builtin_ia32_rdtsc() - start) / 3'600'000'000'000));
        for (const std::uint64_t until = __builtin_ia32_rdtsc() + 2'000'000; __builtin_ia32_rdtsc() < until;) {
        }
    }).join();

    timespec spent{};
    ::clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &spent);
    std::printf("the child ends with %d\n", std::system("true"));
    std::fflush(stdout);
    std::raise(SIGSEGV);
}
#else
void time_by_the_counter(char**)
{
    std::exit(77);
}
#endif

void leave_children(char** words)
{
    std::ignore = std::system("sleep 1000 & setsid sleep 1000 &");
    std::exit(std::atoi(words[0]));
}

void make_a_unique_folder(char** words)
{
    std::string name = "job-";
    if (words[0] == std::string_view("clock"))
        name += std::to_string(steady_clock::now().time_since_epoch().count());
    for (std::random_device chance; name.size() < 12;)
        name += static_cast<char>('a' + chance() % 26);
    if (::mkdir(name.c_str(), 0700) != 0 || std::system("sleep 0.1") != 0 || ::rmdir(name.c_str()) != 0)
        std::exit(1);
}

/// The first run to come waits for the second.
void meet_in_a_folder(char**)
{
    if (::mkdir("meeting-place", 0700) != 0)
        std::exit(::rmdir("meeting-place"));
    std::exit(std::system("while [ -d meeting-place ]; do sleep 0.02; done"));
}

void read_past_the_end(char**)
{
    const int unconnected = ::socket(AF_INET, SOCK_STREAM, 0);
    for (char byte = 0;;)
        ::recv(unconnected, &byte, 1, 0);
}

void race_in_a_static_constructor(char** words)
{
    static const unsigned drawn = std::random_device()();
    std::printf("%u\n", drawn);
    [[maybe_unused]] static const bool has_raced = (lose_an_update(words), true);
}

void swallow_an_exception(char** words)
{
    std::async(std::launch::async, [] { throw std::range_error("nobody looks"); }).wait();
    std::exit(std::atoi(words[0]));
}

void pause_on_two_threads(char**)
{
    const std::jthread other(::pause);
    ::pause();
}

struct scenario
{
    std::string_view name;
    void (*run)(char** words);
};

constexpr scenario scenarios[] = {{"echo", echo},
                                  {"sleep", sleep_on_two_threads},
                                  {"date", print_date},
                                  {"static", sleep_in_a_static_destructor},
                                  {"exit", exit_on_a_thread},
                                  {"pthread_exit", end_main_thread_first},
                                  {"deadlock", deadlock},
                                  {"tick", tick_for_ever},
                                  {"days", tick_for_three_days},
                                  {"beside", wait_for_days_beside_a_tick},
                                  {"count", count_until_told},
                                  {"crash", crash},
                                  {"input", wait_for_input},
                                  {"work", work_without_waiting},
                                  {"child", print_environment_of_a_child},
                                  {"exec", become_another_program},
                                  {"rename", rename_and_end_at_once},
                                  {"chance", print_chance},
                                  {"reopen", reopen_output},
                                  {"streams", print_under_stream_locks},
                                  {"stream_cycle", lock_a_stream_and_a_mutex_in_two_orders},
                                  {"twice", lose_an_update_before_exec_and_after},
                                  {"second", lose_an_update_only_after_exec},
                                  {"addresses", print_addresses},
                                  {"pause", wait_for_a_signal},
                                  {"pair", share_a_socket_pair},
                                  {"tcp", talk_over_tcp},
                                  {"sendfile", send_a_file},
                                  {"nobody", connect_to_nobody},
                                  {"refused", make_refused_calls},
                                  {"order", print_order_of_threads},
                                  {"update", lose_an_update},
                                  {"split_and_update", split_a_read_and_lose_an_update},
                                  {"nap", sleep_in_place_of_waiting},
                                  {"remember", remember_earlier_runs},
                                  {"noise", print_what_xml_cannot_hold},
                                  {"spurious", wait_with_no_predicate},
                                  {"turns", depend_on_long_turns},
                                  {"close_range", close_all_in_a_child},
                                  {"alarm", sleep_until_an_alarm},
                                  {"counter", time_by_the_counter},
                                  {"orphans", leave_children},
                                  {"unique", make_a_unique_folder},
                                  {"meet", meet_in_a_folder},
                                  {"careless", read_past_the_end},
                                  {"static_race", race_in_a_static_constructor},
                                  {"swallow", swallow_an_exception},
                                  {"pauses", pause_on_two_threads},
                                  {"locks", lock_in_two_orders},
                                  {"race", race_on_data},
                                  {"freed", use_after_free}};

} // namespace

int main(int count, char** words)
{
    for (const scenario& each : scenarios)
        if (count > 1 && each.name == words[1])
            return each.run(words + 2), 0;
    return 2;
}
