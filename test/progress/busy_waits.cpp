// Members that wait without blocking, or that never all block.

#include "sim/common.hpp"

#include <lockstep/explore.hpp>

#include <linux/futex.h>
#include <poll.h>
#include <sys/syscall.h>

#include <atomic>
#include <set>

namespace {

using lockstep::livelock_error;

const auto spins_are_found = boost::unit_test::precondition([](auto) { return !support::under_thread_sanitizer; });

void spin_until(const std::atomic<int>& value, int wanted)
{
    while (value < wanted) {
    }
}

bool real_time_has_decided(const simulation& sim)
{
    return std::ranges::any_of(sim.pending().notes,
                               [](const std::string& note) { return note.starts_with("Real time"); });
}

/// Passes a turn back and forth with a second thread until `is_over`.
void ping_pong(const std::function<bool()>& is_over)
{
    std::mutex mutex;
    std::condition_variable changed;
    int turn = 0;
    bool stop = false;
    const auto play = [&](int side) {
        for (std::unique_lock lock(mutex); !stop; changed.notify_all()) {
            changed.wait(lock, [&] { return stop || turn == side; });
            turn = 1 - side;
            stop = stop || is_over();
        }
    };
    const std::jthread other(play, 1);
    play(0);
}

} // namespace

BOOST_AUTO_TEST_SUITE(busy_waits)

BOOST_AUTO_TEST_CASE(a_spin_ends_at_the_very_time_of_what_it_waits_for, *spins_are_found)
{
    const simulation sim;
    std::atomic<int> done = 0;
    const auto setter = run_after(1h, [&] { done = 1; });
    spin_until(done, 1);
    BOOST_TEST(sim.elapsed() == 1h);
    BOOST_TEST(!real_time_has_decided(sim));
}

BOOST_AUTO_TEST_CASE(many_threads_spin_at_a_barrier_and_the_run_repeats, *spins_are_found)
{
    std::set<std::string> traces;
    for (int run = 0; run < 4; ++run) {
        const simulation sim({.seed = 2, .trace = true});
        std::atomic<int> arrived = 0;
        std::vector<std::jthread> threads;
        while (threads.size() < 6)
            threads.emplace_back([&] { ++arrived, spin_until(arrived, 7); });
        sleep_for(1s);
        ++arrived;
        threads.clear();
        BOOST_TEST(!real_time_has_decided(sim));
        traces.insert(text_of(sim.trace()));
    }
    BOOST_TEST(traces.size() == 1U);
}

BOOST_AUTO_TEST_CASE(spinners_that_pass_work_to_each_other_meet_no_timeout, *spins_are_found)
{
    const simulation sim;
    std::atomic<int> ball = 0;
    const auto play = [&](int side) {
        for (int stroke = side; stroke < 140; stroke += 2)
            spin_until(ball, stroke), ++ball;
    };
    auto done = std::async(std::launch::async, play, 0);
    const std::jthread other(play, 1);
    BOOST_TEST(done.wait_for(1us) == std::future_status::ready);
}

BOOST_AUTO_TEST_CASE(a_race_behind_a_start_gate_is_found_and_replayed, *spins_are_found)
{
    const auto test = [](simulation&) {
        std::atomic<int> go = 0;
        std::mutex mutex;
        int total = 0;
        const auto add = [&] {
            spin_until(go, 1);
            const int seen = (static_cast<void>(std::lock_guard{mutex}), total);
            static_cast<void>(std::lock_guard{mutex}), total = seen + 1;
        };
        std::jthread one(add);
        std::jthread other(add);
        sleep_for(1ms);
        go = 1;
        one.join();
        other.join();
        if (total != 2)
            throw std::logic_error("an update was lost");
    };
    const lockstep::explore_report found = lockstep::explore(test, {.shrink_runs = 5});
    BOOST_TEST_REQUIRE(found.message == "an update was lost");
    BOOST_TEST(lockstep::explore(test, {.replay = found.replay}).message == found.message);
}

BOOST_AUTO_TEST_CASE(a_spin_that_nothing_ends_is_named, *spins_are_found)
{
    const auto body = [](simulation&) { std::jthread([] { spin_until(0, 1); }).join(); };
    BOOST_TEST(
        throws<livelock_error>([&] { simulate(body, {.deadlock_grace = 10ms}); },
                               {"wait with no call", "thread 1 joins thread 2", "spin_until", "Real time decided"}));
}

BOOST_AUTO_TEST_CASE(a_spinner_outlives_its_simulation, *spins_are_found)
{
    std::atomic<int> go = 0;
    std::jthread spinner;
    {
        simulation sim;
        spinner = std::jthread([&] { spin_until(go, 1), go = 2; });
        sim.settle();
        BOOST_TEST(sim.elapsed() == 0s);
    }
    go = 1;
    spinner.join();
    BOOST_TEST(go == 2);
}

#ifdef __x86_64__
// As OpenMP's runtime does.
BOOST_AUTO_TEST_CASE(a_futex_wait_that_bypasses_the_c_library_gives_up_the_turn,
                     *boost::unit_test::precondition([](auto) { return !support::under_any_sanitizer; }))
{
    const simulation sim;
    std::atomic<int> word = 0;
    const auto setter = run_after(1h, [&] { word = 1; });
    while (word == 0) {
        long call = SYS_futex; // NOLINT(misc-const-correctness)
        __asm__ volatile("xor %%r10, %%r10; syscall"
                         : "+a"(call)
                         : "D"(&word), "S"(FUTEX_WAIT_PRIVATE), "d"(0)
                         : "rcx", "r10", "r11", "memory");
    }
    BOOST_TEST(sim.elapsed() == 1h);
    BOOST_TEST(!real_time_has_decided(sim));
}
#endif

BOOST_AUTO_TEST_CASE(work_with_no_call_keeps_its_turn_and_takes_no_time)
{
    const simulation sim;
    static std::atomic<long> count = 0;
    bool was_overtaken = false;
    const std::jthread other([&] { was_overtaken = count < 4'000'000; });
    for (count = 0; count < 4'000'000;)
        ++count;
    sleep_for(1s);
    BOOST_TEST((!was_overtaken && !real_time_has_decided(sim)));
}

BOOST_AUTO_TEST_CASE(workers_that_never_call_are_overtaken_and_the_report_says_so)
{
    const simulation sim({.real_time_limit = 200ms});
    std::atomic<bool> stop = false;
    std::atomic<long> laps = 0;
    std::vector<std::jthread> workers;
    while (workers.size() < 4)
        workers.emplace_back([&] {
            while (!stop)
                laps = laps + 1;
        });
    sleep_for(1h);
    stop = true;
    BOOST_TEST(sim.elapsed() == 1h);
    BOOST_TEST(real_time_has_decided(sim));
}

BOOST_AUTO_TEST_CASE(a_search_says_that_real_time_had_a_part)
{
    const auto test = [](bool fails) {
        return [fails](simulation&) {
            std::atomic<bool> stop = false;
            const std::jthread stopper([&] { stop = true; });
            for (std::atomic<long> laps = 0; !stop;)
                laps = laps + 1;
            if (fails)
                throw std::logic_error("it has failed");
        };
    };
    const lockstep::explore_options options{.runs = 1, .context = {.real_time_limit = 100ms}};
    BOOST_TEST(
        mentions(text_of(lockstep::explore(test(false), options)), {"no failure", "this search may not repeat"}));
    BOOST_TEST(mentions(text_of(lockstep::explore(test(true), options)), {"it has failed", "this run may not repeat"}));
}

BOOST_AUTO_TEST_CASE(threads_that_keep_waking_each_other_see_a_timer_fire)
{
    for (const nanoseconds delay : std::initializer_list<nanoseconds>{1ms, 1h}) {
        const simulation sim({.handler_budget = 10'000});
        std::atomic<nanoseconds> fired_at{};
        const auto timer = run_after(delay, [&] { fired_at = sim.elapsed(); });
        ping_pong([&] { return fired_at.load() != 0s; });
        BOOST_TEST(fired_at.load() == delay);
    }
    const simulation sim({.handler_budget = 10'000});
    ping_pong([end = steady_clock::now() + 1ms] { return steady_clock::now() >= end; });
    BOOST_TEST((sim.elapsed() >= 1ms && sim.elapsed() < 2ms));
}

BOOST_AUTO_TEST_CASE(threads_that_wake_each_other_beside_a_tick_for_ever_are_a_livelock)
{
    const auto body = [](simulation&) {
        const std::jthread ticker([] {
            for (;;)
                sleep_for(1s);
        });
        ping_pong([] { return false; });
    };
    BOOST_TEST(throws<livelock_error>([&] { simulate(body, {.handler_budget = 10'000}); }, {"keep waking each other"}));
}

BOOST_AUTO_TEST_CASE(a_busy_poll_needs_few_calls_to_pass_the_time)
{
    const simulation sim;
    std::atomic<bool> done = false;
    const auto setter = run_after(100ms, [&] { done = true; });
    int polls = 0;
    for (; !done; ++polls)
        ::poll(nullptr, 0, 0);
    BOOST_TEST(polls < 50'000);
    BOOST_TEST((sim.elapsed() >= 100ms && sim.elapsed() < 101ms));
}

BOOST_AUTO_TEST_SUITE_END()
