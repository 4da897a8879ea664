// A simulation never hangs in silence.

#include "sim/common.hpp"
#include "sim/threads/scheduler.hpp"
#include "sim/threads/thread_reports.hpp"

#include <sys/eventfd.h>

#include <filesystem>
#include <set>

namespace {

using lockstep::deadlock_error, lockstep::livelock_error;

template <class Error>
auto gets_stuck(const std::function<void(simulation&)>& body, std::initializer_list<std::string_view> parts,
                const lockstep::context_options& options = {})
{
    return throws<Error>([&] { simulate(body, options); }, parts);
}

void lock_in_two_orders(std::mutex& one, std::mutex& other)
{
    const auto lock_both = [](std::mutex& first, std::mutex& second) {
        const std::lock_guard outer(first);
        sleep_for(1s);
        const std::lock_guard inner(second);
    };
    const std::jthread backwards(lock_both, std::ref(other), std::ref(one));
    lock_both(one, other);
}

std::ptrdiff_t entries_in(const char* directory)
{
    return std::distance(std::filesystem::directory_iterator(directory), {});
}

} // namespace

BOOST_AUTO_TEST_SUITE(stuck)

BOOST_AUTO_TEST_CASE(a_deadlock_lists_every_thread_and_what_it_waits_for)
{
    BOOST_TEST(gets_stuck<deadlock_error>(
        [](simulation&) {
            const descriptor event(::eventfd(0, 0));
            const std::jthread reader([&] {
                eventfd_t count = 0;
                ::eventfd_read(event, &count);
            });
            const auto waiter = run_after(5s, [] { std::promise<void>().get_future().wait(); });
        },
        {"deadlock at 5 s", "thread 1 joins thread 3", "reads an eventfd", "waits " + on_a_future}));
}

BOOST_AUTO_TEST_CASE(two_locks_in_two_orders_are_reported_at_once_and_then_released)
{
    static std::mutex one;
    static std::mutex other;
    BOOST_TEST(gets_stuck<deadlock_error>(
        [](simulation&) {
            const auto heartbeat = run_after(1h, [] {});
            lock_in_two_orders(one, other);
        },
        {"deadlock at 1 s", "circle", "thread 1 waits for a mutex held by thread 3", "held by thread 1"}));
    BOOST_TEST(std::unique_lock(one, std::try_to_lock).owns_lock());
    BOOST_TEST(std::unique_lock(other, std::try_to_lock).owns_lock());
}

BOOST_AUTO_TEST_CASE(a_verb_throws_where_it_stands)
{
    simulate([](simulation& sim) {
        std::promise<void> promise;
        const std::jthread waiter([&] { promise.get_future().wait(); });
        BOOST_TEST(throws<deadlock_error>([&] { sim.advance_until([] { return false; }, nanoseconds::max()); },
                                          {"thread 2", "waits " + on_a_future}));
        promise.set_value();
    });
}

BOOST_AUTO_TEST_CASE(a_bare_simulation_prints_its_report_and_aborts)
{
    BOOST_TEST(mentions(errors_of_process([] {
                            const simulation sim;
                            std::promise<void>().get_future().wait();
                        }),
                        {"lockstep: deadlock at 0 s", "thread 1 waits " + on_a_future, "simulate()", "(aborted)"}));
}

BOOST_AUTO_TEST_CASE(a_short_list_of_threads_has_the_one_that_runs_and_counts_the_rest)
{
    simulation sim;
    std::vector<std::jthread> sleepers;
    while (sleepers.size() < 30)
        sleepers.push_back(run_after(1s, [] {}));
    lockstep::pending_work work;
    std::jthread([&] {
        const lockstep::sim::machine_lock lock;
        describe_threads(*lockstep::sim::scheduler::live(), work, nullptr, 2);
    }).join();

    BOOST_TEST(work.threads == 32U);
    BOOST_TEST_REQUIRE(work.lines.size() == 4U);
    BOOST_TEST(mentions(work.lines[2], {"thread 32", "is running"}));
    BOOST_TEST(work.lines[3] == "and 29 more threads");
}

BOOST_AUTO_TEST_CASE(loops_that_make_calls_for_ever_use_up_a_budget)
{
    BOOST_TEST(gets_stuck<livelock_error>(
        [](simulation&) {
            for (;;)
                std::this_thread::yield();
        },
        {"thread 1 keeps making calls"}, {.handler_budget = 100'000, .real_time_limit = 0s}));

    BOOST_TEST(gets_stuck<livelock_error>(
        [](simulation&) {
            std::jthread([] {
                for (;;)
                    sleep_for(1s);
            });
        },
        {"livelock at 1001 s", "thread 1 joins thread 2", "sleeps"}, {.timer_budget = 1000}));

    BOOST_TEST(gets_stuck<livelock_error>(
        [](simulation&) {
            const std::array<descriptor, 2> events{descriptor(::eventfd(1, 0)), descriptor(::eventfd(0, 0))};
            const auto pass = [](int from, int to) {
                for (eventfd_t count = 0; ::eventfd_read(from, &count) == 0;)
                    ::eventfd_write(to, count);
            };
            const std::jthread back(pass, int{events[1]}, int{events[0]});
            pass(events[0], events[1]);
        },
        {"keep waking each other"}, {.handler_budget = 1000}));
}

BOOST_AUTO_TEST_CASE(the_first_failure_is_the_one_that_is_thrown)
{
    BOOST_TEST(
        throws<std::logic_error>([] { simulate([](simulation&) { throw std::logic_error("mine"); }); }, {"mine"}));
    BOOST_TEST(simulate([](simulation& sim) { return sim.advance(1s), sim.elapsed(); }) == 1s);
}

BOOST_AUTO_TEST_CASE(many_deadlocks_use_up_no_threads_or_descriptors)
{
    const auto deadlock = [] {
        return gets_stuck<deadlock_error>(
            [](simulation&) {
                const descriptor event(::eventfd(0, 0));
                std::mutex one;
                std::mutex other;
                lock_in_two_orders(one, other);
            },
            {"circle"});
    };
    const std::ptrdiff_t threads = entries_in("/proc/self/task");
    const std::ptrdiff_t descriptors = entries_in("/proc/self/fd");

    for (int run = 0; run < (support::under_any_sanitizer ? 30 : 300); ++run)
        BOOST_TEST_REQUIRE(deadlock());

    BOOST_TEST((support::under_any_sanitizer || entries_in("/proc/self/task") <= threads + 20));
    BOOST_TEST(entries_in("/proc/self/fd") <= descriptors + 10);
}

BOOST_AUTO_TEST_CASE(threads_that_ended_before_a_deadlock_give_their_stacks_back)
{
    std::set<pthread_t> handles; // the C library gives each new stack another
    for (int run = 0; run < 100; ++run) {
        BOOST_TEST_REQUIRE(gets_stuck<deadlock_error>(
            [&](simulation&) {
                std::jthread worker([] {});
                handles.insert(worker.native_handle());
                std::promise<void>().get_future().wait();
            },
            {"thread 1"}));
    }
    BOOST_TEST((support::under_any_sanitizer || handles.size() < 50U));
}

BOOST_AUTO_TEST_CASE(a_report_says_that_a_thread_got_stuck_as_it_unwound)
{
    BOOST_TEST(gets_stuck<deadlock_error>(
        [](simulation&) {
            const std::jthread other([] { std::promise<void>().get_future().wait(); });
            throw std::runtime_error("a check has failed");
        },
        {"thread 1 joins thread 2", "while an exception unwinds it\n  thread 2"}));
}

BOOST_AUTO_TEST_CASE(an_abandoned_thread_can_be_joined)
{
    std::thread kept;
    const auto wait_for_ever = [] { std::promise<void>().get_future().wait(); };
    BOOST_TEST(gets_stuck<deadlock_error>([&](simulation&) { kept = std::thread(wait_for_ever), wait_for_ever(); },
                                          {"thread 2"}));
    kept.join();
}

BOOST_AUTO_TEST_CASE(a_static_pool_that_is_stuck_does_not_hang_the_exit,
                     *boost::unit_test::precondition([](auto) { return !support::under_any_sanitizer; }))
{
    const std::string errors = errors_of_process([] {
        const auto wait_for_ever = [] { std::promise<void>().get_future().wait(); };
        std::thread* pool = nullptr;
        const auto body = [&](simulation&) {
            static std::thread only(wait_for_ever);
            pool = &only;
            wait_for_ever();
        };
        if (gets_stuck<deadlock_error>(body, {}))
            pool->join();
    });
    BOOST_TEST(mentions(errors, {"its join returns without it"}));
}

BOOST_AUTO_TEST_CASE(a_spinner_is_not_abandoned_with_the_lock_of_a_stream)
{
    std::FILE* const log = std::fopen("/dev/null", "w");
    const auto body = [&](simulation&) {
        const auto setter = run_after(1s, [] {});
        for ([[maybe_unused]] volatile int work = 0;; std::fprintf(log, "%f", 1e100))
            for (int step = 0; step < 100; ++step)
                work = step;
    };
    if (!support::under_any_sanitizer) { // its interceptor is outside the C library, and has locks of its own
        BOOST_TEST(gets_stuck<livelock_error>(body, {"no call"}, {.real_time_limit = 100ms}));
        BOOST_TEST_REQUIRE(::ftrylockfile(log) == 0);
        ::funlockfile(log);
    }
    BOOST_TEST(std::fclose(log) == 0);
}

BOOST_AUTO_TEST_SUITE_END()
