#include "crashes/common.hpp"

#include <sys/file.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <condition_variable>
#include <latch>

namespace {

using asio::ip::tcp;

const tcp::endpoint echo_endpoint(asio::ip::make_address("10.0.0.2"), 7);

/// Echoes a byte at a time, and so leaves the rest unread while it is paused.
void serve_echo()
{
    asio::io_context context;
    const asio::signal_set signals(context, SIGUSR1);
    tcp::acceptor acceptor(context, tcp::endpoint(tcp::v4(), 7));
    for (;;) {
        std::thread([peer = acceptor.accept()]() mutable {
            error_code error;
            for (char byte = 0; peer.read_some(asio::buffer(&byte, 1), error) == 1;)
                peer.write_some(asio::buffer(&byte, 1), error);
        }).detach();
    }
}

struct echo_client
{
    echo_client() { socket.connect(echo_endpoint); }

    /// What a second brings: "x", "silence" or an error.
    std::string hear()
    {
        sleep_for(1s);
        char byte = 0;
        error_code error;
        socket.non_blocking(true);
        socket.read_some(asio::buffer(&byte, 1), error);
        return error == asio::error::would_block ? "silence" : error ? error.message() : std::string(1, byte);
    }

    std::string ask()
    {
        socket.write_some(asio::buffer("x", 1));
        return hear();
    }

    asio::io_context context;
    tcp::socket socket{context};
};

struct tells_of_its_end
{
    ~tells_of_its_end() { ++*ends; }
    int* ends;
};

std::string failure_of(const action& work)
{
    try {
        lockstep::simulate([&](simulation& sim) {
            const lockstep::process failing = sim.start(sim.network().add_host("db.test"), work, "store");
            sleep_for(1h);
            BOOST_TEST(!failing.running());
            sim.verify();
        });
    } catch (const lockstep::error& thrown) {
        return thrown.what();
    }
    return "none";
}

} // namespace

BOOST_AUTO_TEST_SUITE(processes)

LOCKSTEP_SIMULATION_TEST_CASE(after_a_kill_a_peer_sees_the_end_or_a_reset_and_the_port_is_free)
{
    const lockstep::process server = sim.start(machine(sim).host, serve_echo);
    sim.settle();
    echo_client idle;
    echo_client unread;
    BOOST_TEST(idle.ask() == "x");
    server.pause();
    BOOST_TEST(unread.ask() == "silence");

    server.kill();
    BOOST_TEST(!server.running());
    BOOST_TEST(idle.hear() == "End of file");
    BOOST_TEST(unread.hear() == "Connection reset by peer");
    BOOST_TEST(throws<boost::system::system_error>([] { echo_client(); }, {"refused"}));

    server.restart();
    sim.settle();
    BOOST_TEST(echo_client().ask() == "x");
}

BOOST_AUTO_TEST_CASE(a_signal_reaches_the_signal_set_of_a_restarted_process_in_each_simulation)
{
    for (int round = 0; round < 2; ++round) {
        int heard = 0;
        lockstep::simulate([&](simulation& sim) {
            const lockstep::process server = sim.start(machine(sim).host, [&] {
                asio::io_context context;
                asio::signal_set signals(context, SIGTERM);
                signals.async_wait([&](error_code, int) { ++heard; });
                context.run();
            });
            sim.settle();
            server.kill();
            const std::jthread takes_its_stack([] {
                [[maybe_unused]] std::array<volatile char, 1 << 16> filled;
                std::ranges::fill(filled, 'x');
                sleep_for(1h);
            });
            server.restart();
            sim.settle();
            std::raise(SIGTERM);
            sleep_for(1s);
            BOOST_TEST(!server.running());
        });
        BOOST_TEST(heard == 1);
    }
}

LOCKSTEP_SIMULATION_TEST_CASE(after_a_power_cut_it_sees_silence_and_then_a_reset)
{
    const machine db(sim);
    const lockstep::process server = sim.start(db.host, serve_echo);
    sim.settle();
    echo_client client;
    BOOST_TEST(client.ask() == "x");

    sim.cut_power(db.host);
    BOOST_TEST(!server.running());
    BOOST_TEST(client.ask() == "silence");
    server.restart();
    sim.advance(10s);
    BOOST_TEST(client.hear() == "Connection reset by peer");
    BOOST_TEST(echo_client().ask() == "x");
}

LOCKSTEP_SIMULATION_TEST_CASE(a_paused_process_accepts_and_buffers_and_catches_up)
{
    const machine db(sim);
    int ticks = 0;
    const lockstep::process server = sim.start(db.host, [&] {
        std::thread(serve_echo).detach();
        for (;; ++ticks)
            sleep_for(100ms);
    });
    sim.settle();
    server.pause();
    echo_client client;
    BOOST_TEST(client.ask() == "silence");
    BOOST_TEST(ticks == 0);
    BOOST_TEST(mentions(text_of(sim.pending()), {"of process 1 on db.test (paused)"}));

    server.resume();
    sim.settle();
    BOOST_TEST(ticks == 1);
    BOOST_TEST(client.hear() == "x");
}

LOCKSTEP_SIMULATION_TEST_CASE(no_destructor_runs_and_what_is_buffered_is_never_written)
{
    const machine db(sim);
    int ends = 0;
    const lockstep::process victim = sim.start(db.host, [&] {
        const tells_of_its_end local{&ends};
        static thread_local const tells_of_its_end of_thread{&ends};
        pthread_key_t key{};
        ::pthread_key_create(&key, [](void* count) { ++*static_cast<int*>(count); });
        ::pthread_setspecific(key, &ends);
        std::FILE* const stream = std::fopen((db / "log").c_str(), "w");
        std::fputs("written", stream);
        std::fflush(stream);
        std::fputs(" buffered", stream);
        sleep_for_ever();
    });
    sim.settle();
    victim.kill();
    std::fflush(nullptr);
    BOOST_TEST(ends == 0);
    BOOST_TEST(contents_of(db / "log") == "written");
}

BOOST_AUTO_TEST_CASE(its_threads_may_be_in_any_call_and_nothing_of_theirs_is_left)
{
    const auto in_every_call = [](const machine& db) {
        std::mutex guard;
        std::condition_variable never;
        std::latch gate(1);
        asio::thread_pool pool(2);
        asio::steady_timer timer(pool, 1h);
        timer.async_wait(on_timer([](error_code) {}));
        std::array<int, 2> ends{};
        BOOST_TEST(::pipe(ends.data()) == 0);
        const int file = ::open((db / "data").c_str(), O_RDWR | O_CREAT, 0600);
        if (!support::lacks_weak_replacements) // a mapping that stays keeps the lock
            BOOST_TEST(::mmap(nullptr, 4096, PROT_READ, MAP_SHARED, file, 0) != MAP_FAILED);
        BOOST_TEST(::flock(file, LOCK_EX | LOCK_NB) == 0);
        const fs::directory_iterator listing(db.disk.path());

        std::vector<std::thread> threads;
        for (const action& call : std::initializer_list<action>{
                 serve_echo, [] {}, [&] { gate.wait(); }, [&] { std::fgetc(::fdopen(ends[0], "r")); },
                 [&] { ::flock(::open((db / "data").c_str(), O_RDONLY), LOCK_EX); }, [&] { ::fsync(file); },
                 [&] {
                     std::unique_lock lock(guard);
                     never.wait(lock, [] { return false; });
                 },
                 [] {
                     pollfd unconnected{::socket(AF_INET, SOCK_DGRAM, 0), POLLIN, 0};
                     ::poll(&unconnected, 1, -1);
                 }})
            threads.emplace_back(call);
        threads.front().join();
    };
    const auto test = [&](simulation& sim) {
        const machine db(sim);
        const lockstep::process victim = sim.start(db.host, [&] { in_every_call(db); });
        for (int kill = 0; kill < 5; ++kill) {
            sleep_for(lockstep::choose("after", 0us, 2000us));
            victim.restart();
        }
        victim.kill();
        BOOST_TEST(sim.network().open_sockets() == 0U);
        if (!support::lacks_weak_replacements)
            BOOST_TEST(contents_of("/proc/self/maps").find(db.disk.path()) == std::string::npos);
    };
    const auto count = [] {
        sleep_for(20ms); // the kernel lists a thread for a moment after its join
        return std::pair(entries_in("/proc/self/fd"), entries_in("/proc/self/task"));
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 2}));
    const auto before = count();
    LOCKSTEP_CHECK(explore(test, {.runs = 20, .check_determinism = true}));
    BOOST_TEST((count() == before));
}

BOOST_AUTO_TEST_CASE(or_in_the_kernel_or_in_a_loop_with_no_call)
{
    if (support::under_thread_sanitizer) // it delays signals
        return;
    lockstep::simulate([](simulation& sim) {
        static std::atomic<bool> never;
        const lockstep::process victim = sim.start(machine(sim).host, [] {
            std::thread([] { ::pause(); }).detach();
            while (!never) {
            }
        });
        sim.advance(1s);
        victim.kill();
        BOOST_TEST(sim.pending().threads == 0U);
    });
}

LOCKSTEP_SIMULATION_TEST_CASE(record_locks_are_each_processs_own_and_go_with_it)
{
    machine db(sim);
    const auto try_lock = [&] {
        return ::lockf(::open((db / "lock").c_str(), O_RDWR | O_CREAT, 0600), F_TLOCK, 0) == 0;
    };
    const lockstep::process first = sim.start(db.host, [&] {
        BOOST_TEST(try_lock());
        BOOST_TEST(try_lock());
        sleep_for_ever();
    });
    sim.settle();
    db.run([&] { BOOST_TEST(!try_lock()); });
    first.kill();
    db.run([&] { BOOST_TEST(try_lock()); });
}

LOCKSTEP_SIMULATION_TEST_CASE(a_return_ends_it_as_that_of_main_does)
{
    machine db(sim);
    db.run([&] {
        std::thread(serve_echo).detach();
        std::fputs("flushed", std::fopen((db / "log").c_str(), "w"));
        sleep_for(1s);
    });
    BOOST_TEST(sim.pending().threads == 0U);
    BOOST_TEST(contents_of(db / "log") == "flushed");
}

BOOST_AUTO_TEST_CASE(an_exception_exit_or_abort_ends_it_and_fails_the_test_with_its_name)
{
    const auto on_a_thread = [](const action& work) { return [=] { std::thread(work).join(); }; };
    BOOST_TEST(mentions(failure_of([] { throw std::runtime_error("no space"); }),
                        {"process \"store\" on db.test ended with", "no space"}));
    BOOST_TEST(mentions(failure_of([] { sleep_for(2s), std::exit(3); }),
                        {"at 2 s, process \"store\" on db.test called exit(3)"}));
    if (support::under_thread_sanitizer && support::lacks_weak_replacements)
        return;
    BOOST_TEST(mentions(failure_of(on_a_thread(std::abort)), {"db.test called abort()"}));
    const explore_report report = explore([&](simulation& sim) {
        sim.start(machine(sim).host, on_a_thread([] { throw std::runtime_error("uncaught"); }));
        sim.settle();
    });
    BOOST_TEST(mentions(text_of(report), {"process 1 on db.test called std::terminate()", "uncaught"}));
}

BOOST_AUTO_TEST_CASE(a_lock_that_a_killed_thread_held_is_reported_and_a_static_one_is_free_for_the_next_test)
{
    if (support::under_thread_sanitizer) // it would report the lock that is freed by no thread
        return;
    static std::mutex shared;
    const auto test = [](simulation& sim) {
        const lockstep::process holder = sim.start(machine(sim).host, [] {
            const std::lock_guard lock(shared);
            for (;;)
                sleep_for(1s);
        });
        sim.advance(5s);
        holder.restart();
        sim.advance(5s);
    };
    BOOST_TEST(throws<lockstep::deadlock_error>([&] { lockstep::simulate(test); },
                                                {"at 5 s: thread 3 of process 1 on db.test wants a lock that thread 2 "
                                                 "of process 1 on db.test held when it was killed"}));
    BOOST_TEST(std::unique_lock(shared, std::try_to_lock).owns_lock());
}

BOOST_AUTO_TEST_CASE(but_a_kill_never_lands_in_a_lock_that_is_held_for_no_time)
{
    static std::mutex outer;
    static std::mutex inner;
    LOCKSTEP_CHECK(explore(
        [](simulation& sim) {
            const lockstep::process holder = sim.start(sim.network().add_host("db.test"), [] {
                for (;; sleep_for(1ms)) {
                    const std::lock_guard first(outer);
                    const std::lock_guard second(inner);
                }
            });
            sleep_for(1ms);
            holder.restart();
            sim.advance(1ms);
        },
        {.runs = 200}));
}

LOCKSTEP_SIMULATION_TEST_CASE(a_static_object_that_it_was_making_is_made_again)
{
    static const auto use_static = [] {
        static const int slow = (sleep_for(1s), 7);
        return slow;
    };
    const lockstep::process victim = sim.start(machine(sim).host, use_static);
    sim.advance(500ms);
    victim.kill();
    BOOST_TEST(use_static() == 7);
}

LOCKSTEP_SIMULATION_TEST_CASE(what_it_has_mapped_to_read_from_no_disk_stays_for_the_statics_that_point_to_it)
{
    const char* table = nullptr;
    machine(sim).run(
        [&] { table = static_cast<char*>(::mmap(nullptr, 4, PROT_READ, MAP_SHARED, ::open("/bin/sh", O_RDONLY), 0)); });
    BOOST_TEST(std::string_view(table + 1, 3) == "ELF");
}

BOOST_AUTO_TEST_CASE(a_kill_can_land_between_two_changes_to_files)
{
    const auto fails = [](const std::function<void(const machine&)>& replace) {
        return !explore(
            [&](simulation& sim) {
                const machine db(sim);
                write_file(db / "file", "whole");
                const lockstep::process writer = sim.start(db.host, [&] { sleep_for(1ms), replace(db); });
                sleep_for(2ms);
                writer.kill();
                lockstep::always("it is whole", contents_of(db / "file") == "whole");
            },
            {.runs = 100});
    };
    BOOST_TEST(fails([](const machine& db) { write_file(db / "file", "whole"); }));
    BOOST_TEST(
        fails([](const machine& db) { fs::rename(db / "file", db / "old"), fs::rename(db / "old", db / "file"); }));
    BOOST_TEST(!fails([](const machine& db) { write_file(db / "new", "whole"), fs::rename(db / "new", db / "file"); }));
}

BOOST_AUTO_TEST_CASE(its_stream_can_be_closed_later_and_its_handler_of_ctrl_c_goes_with_the_simulation)
{
    std::ofstream log;
    lockstep::simulate([&](simulation& sim) {
        machine db(sim);
        db.run([&] {
            log.open(db / "log");
            std::signal(SIGINT, [](int) {});
        });
    });
    BOOST_TEST((log << "late").flush().bad());
    struct sigaction present{};
    const auto ask_kernel = ::syscall(SYS_rt_sigaction, SIGINT, nullptr, &present, 8);
    BOOST_TEST((ask_kernel == 0 && (present.sa_handler == SIG_DFL || present.sa_handler == SIG_IGN)));
}

BOOST_AUTO_TEST_CASE(a_return_lets_the_other_threads_leave_their_locks)
{
    static std::mutex outer;
    static std::mutex inner;
    LOCKSTEP_CHECK(explore(
        [](simulation& sim) {
            machine(sim).run([] {
                std::thread([] {
                    const std::lock_guard first(outer);
                    const std::lock_guard second(inner);
                }).detach();
                std::this_thread::yield();
            });
            const std::lock_guard lock(outer);
        },
        {.runs = 100}));
}

LOCKSTEP_SIMULATION_TEST_CASE(the_tasks_of_its_recorder_go_with_it)
{
    const lockstep::process victim = sim.start(machine(sim).host, [] {
        asio::io_context context;
        lockstep::recording_spawner(context.get_executor()).spawn(lockstep::sleep_for(1h), {.name = "load"});
        context.run();
    });
    sim.settle();
    BOOST_TEST(mentions(text_of(sim.pending()), {"load"}));
    victim.kill();
    BOOST_TEST(sim.pending().empty());
}

BOOST_AUTO_TEST_CASE(a_trace_names_each_threads_process_and_what_befalls_it)
{
    simulation sim({.trace = true});
    const lockstep::process server = sim.start(machine(sim).host, sleep_for_ever, "a\"b");
    sim.advance(1s);
    server.restart();
    BOOST_TEST(mentions(text_of(sim.trace()),
                        {"thread 2 of process \"a\\\"b\" on db.test", "on db.test is killed, and restarted"}));
    BOOST_TEST(sim.trace().steps.front().host == "db.test");
}

BOOST_AUTO_TEST_CASE(misuse_is_named)
{
    std::optional<lockstep::process> handle;
    BOOST_TEST(throws<lockstep::error>(
        [&] {
            lockstep::simulate([&](simulation& sim) {
                handle = sim.start(machine(sim).host, [&] { handle->kill(); });
                sim.settle();
            });
        },
        {"process 1 on db.test has called kill() on itself"}));
    BOOST_TEST(throws<usage_error>([&] { handle->restart(); }, {"after its simulation had ended"}));
    BOOST_TEST(mentions(failure_of([] { const test_context ctx; }), {"a test_context was made in process"}));

    const lockstep::basic_host foreign = lockstep::simulate([](simulation& other) { return machine(other).host; });
    simulation sim;
    BOOST_TEST(throws<usage_error>([&] { sim.start(foreign, [] {}); }, {"start() was given a host of another"}));
    BOOST_TEST(throws<usage_error>([&] { sim.cut_power(foreign); }, {"a host of another"}));
}

BOOST_AUTO_TEST_SUITE_END()
