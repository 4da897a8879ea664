// Members that never block: those that work must meet no timeout, and those that wait must not wait for ever.

#include "sim/common.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include <atomic>
#include <set>

namespace {

constexpr lockstep::context_options small_budget{.handler_budget = 100'000};

/// Ten times the calls that are free under that budget.
constexpr int many_calls = 250'000;

void make_calls(int count)
{
    std::mutex mutex;
    for (int call = 0; call < count; ++call)
        const std::lock_guard lock(mutex);
}

/// Runs `loop` with no lock held, under a lock, and as a future's task, which is inside a `call_once`.
void on_every_kind_of_thread(const std::function<void()>& loop)
{
    loop();
    std::mutex outer;
    (void)std::lock_guard{outer}, loop();
    std::async(std::launch::async, loop).get();
}

/// Takes `wanted` by tries, and sets `done` under it.
std::jthread poll_for(std::mutex& wanted, std::atomic<bool>& done)
{
    return run_after(1ms, [&] {
        while (!wanted.try_lock()) {
        }
        done = true;
        wanted.unlock();
    });
}

} // namespace

BOOST_AUTO_TEST_SUITE(spinning)

BOOST_AUTO_TEST_CASE(work_that_ends_costs_about_its_real_time)
{
    const simulation sim(small_budget);
    auto done = std::async(std::launch::async, make_calls, many_calls);
    BOOST_TEST(done.wait_for(10ms) == std::future_status::ready);
}

BOOST_AUTO_TEST_CASE(two_threads_may_pass_work_by_yielding)
{
    const simulation sim(small_budget);
    std::atomic<int> ball = 0;
    const auto play = [&](int side) {
        for (int round = 0; round < 4000; ++round) {
            while (ball % 2 != side)
                std::this_thread::yield();
            ++ball;
        }
    };
    auto done = std::async(std::launch::async, play, 0);
    const std::jthread other(play, 1);
    BOOST_TEST(done.wait_for(50ms) == std::future_status::ready);
}

BOOST_AUTO_TEST_CASE(settle_waits_for_work_that_ends)
{
    simulation sim(small_budget);
    std::mutex mutex;
    std::atomic<int> calls = 0;
    const std::jthread worker([&] {
        for (; calls < many_calls; ++calls)
            const std::lock_guard lock(mutex);
    });
    sim.settle();
    BOOST_TEST(calls == many_calls);
    BOOST_TEST(sim.elapsed() == 0s);
}

BOOST_AUTO_TEST_CASE(a_loop_that_writes_until_a_time_ends)
{
    for (const bool to_file : {true, false}) {
        const simulation sim(small_budget);
        const descriptor target(to_file ? ::open("/dev/null", O_WRONLY) : ::socket(AF_INET, SOCK_DGRAM, 0));
        sockaddr_in own{
            .sin_family = AF_INET, .sin_port = htons(9000), .sin_addr = {htonl(INADDR_LOOPBACK)}, .sin_zero = {}};
        if (!to_file) {
            BOOST_TEST_REQUIRE(::bind(target, reinterpret_cast<sockaddr*>(&own), sizeof own) == 0);
            BOOST_TEST_REQUIRE(::connect(target, reinterpret_cast<sockaddr*>(&own), sizeof own) == 0);
        }
        std::atomic<bool> done = false;
        const auto setter = run_after(30ms, [&] { done = true; });
        while (!done && ::write(target, "x", 1) == 1) {
        }
        BOOST_TEST((done && sim.elapsed() < 40ms));
    }
}

BOOST_AUTO_TEST_CASE(a_loop_of_calls_that_never_block_is_charged_time)
{
    std::mutex mutex;
    const std::array<std::function<void()>, 4> spins{
        [] { std::this_thread::yield(); }, [&] { const std::lock_guard lock(mutex); },
        [&] { const std::unique_lock lock(mutex, std::try_to_lock); }, [] { ::poll(nullptr, 0, 0); }};
    for (const auto& spin : spins) {
        const simulation sim(small_budget);
        std::atomic<bool> done = false;
        const auto setter = run_after(1h, [&] { done = true; });
        while (!done)
            spin();
        BOOST_TEST((sim.elapsed() >= 1h && sim.elapsed() < 1h + 1ms));
    }

    const simulation sim(small_budget);
    for (const auto end = steady_clock::now() + 1h; steady_clock::now() < end;) {
    }
    BOOST_TEST((sim.elapsed() >= 1h && sim.elapsed() < 1h + 1min));
}

BOOST_AUTO_TEST_CASE(a_loop_of_nested_locks_loses_its_turn_where_it_holds_the_fewest)
{
    for (int variant = 0; variant < 4; ++variant) {
        const simulation sim(small_budget);
        std::mutex outer;
        std::mutex wanted;
        std::mutex inner;
        std::atomic<bool> done = false;
        const auto setter = poll_for(wanted, done);
        const auto all_along = variant < 2 ? std::unique_lock<std::mutex>() : std::unique_lock(outer);
        if (variant % 2 == 1)
            (void)std::lock_guard{inner}; // shifts the loop by one call
        for (bool seen = false; !seen;) {
            const std::lock_guard lock(wanted);
            const std::unique_lock nested(inner, std::try_to_lock);
            seen = done;
        }
        BOOST_TEST((sim.elapsed() >= 1ms && sim.elapsed() < 2ms));
    }
}

BOOST_AUTO_TEST_CASE(a_long_lap_does_not_starve_a_try)
{
    const auto loop = [](int calls) {
        std::mutex wanted;
        std::atomic<bool> done = false;
        const auto setter = poll_for(wanted, done);
        make_calls(30);
        while (!done)
            (void)std::lock_guard{wanted}, make_calls(calls);
    };
    for (const int calls : {55, 95, 100, 127, 1000}) {
        BOOST_TEST_INFO(calls << " calls in a lap");
        BOOST_CHECK_NO_THROW(
            simulate([&](simulation&) { on_every_kind_of_thread([&] { loop(calls); }); }, small_budget));
    }
}

BOOST_AUTO_TEST_CASE(threads_that_back_off_do_not_stay_in_step)
{
    std::array<std::mutex, 2> mutexes;
    const auto take_both = [&](std::size_t first, int calls, bool yields) {
        for (bool begins = true;; begins = false) {
            const std::lock_guard lock(mutexes.at(first));
            if (begins)
                sleep_for(1ms);
            make_calls(calls);
            if (std::unique_lock(mutexes.at(1 - first), std::try_to_lock))
                return;
            if (yields)
                std::this_thread::yield();
        }
    };
    for (const int calls : {0, 61, 91, 100}) {
        for (const bool yields : {false, true}) {
            const auto test = [&](simulation&) {
                auto other = std::async(std::launch::async, take_both, 1, calls, yields);
                std::async(std::launch::async, take_both, 0, calls, yields).get();
                other.get();
            };
            BOOST_TEST_INFO(calls << " calls in a lap, yields: " << yields);
            BOOST_REQUIRE_NO_THROW(simulate(test, small_budget));
        }
    }
}

BOOST_AUTO_TEST_CASE(locking_hand_over_hand_does_not_starve_a_try)
{
    for (const std::size_t wanted : {0U, 1U}) {
        const auto test = [&](simulation&) {
            std::array<std::mutex, 2> ring;
            std::atomic<bool> done = false;
            std::unique_lock held(ring[0]);
            const auto setter = poll_for(ring.at(wanted), done);
            for (std::size_t step = 1; !done; ++step)
                held = std::unique_lock(ring.at(step % 2));
            held.unlock();
        };
        BOOST_CHECK_NO_THROW(simulate(test, small_budget));
    }
}

BOOST_AUTO_TEST_CASE(a_loop_is_seen_at_each_of_its_calls)
{
    for (const int awaited : {0, 1}) {
        const auto test = [&](simulation&) {
            std::atomic<int> phase = -1;
            const std::jthread looper([&](const std::stop_token& stop) {
                for (int step = 0; !stop.stop_requested(); ++step)
                    phase = step % 2, make_calls(1);
            });
            while (phase != awaited)
                make_calls(1);
        };
        BOOST_CHECK_NO_THROW(simulate(test, small_budget));
    }
}

BOOST_AUTO_TEST_CASE(a_body_that_spins_from_its_start_repeats)
{
    const auto count_laps = [](simulation&) {
        int laps = 0;
        for (const auto end = steady_clock::now() + 100us; steady_clock::now() < end;)
            ++laps;
        return laps;
    };

    // A signal holds up the calling thread at one moment after another, as a busy machine would.
    const auto hold_up = [](int) {
        for (const auto end = steady_clock::now() + 5ms; steady_clock::now() < end;) {
        }
    };
    const auto old_handler = std::signal(SIGUSR2, hold_up);
    sigevent to_this_thread{};
    to_this_thread.sigev_notify = SIGEV_THREAD_ID;
    to_this_thread.sigev_signo = SIGUSR2;
    to_this_thread._sigev_un._tid = ::gettid();
    timer_t timer{};
    BOOST_TEST_REQUIRE(::timer_create(CLOCK_MONOTONIC, &to_this_thread, &timer) == 0);

    std::set<int> counts;
    for (nanoseconds delay = 2us; delay < 100us; delay += 2us) {
        const itimerspec once{.it_interval = {}, .it_value = {0, delay.count()}};
        ::timer_settime(timer, 0, &once, nullptr);
        counts.insert(simulate(count_laps, small_budget));
    }
    ::timer_delete(timer);
    std::signal(SIGUSR2, old_handler);
    BOOST_TEST(counts.size() == 1U);
}

BOOST_AUTO_TEST_CASE(settle_returns_beside_a_thread_that_spins)
{
    simulation sim(small_budget);
    const std::jthread spinner([](const std::stop_token& stop) {
        while (!stop.stop_requested())
            std::this_thread::yield();
    });
    sim.settle();
    BOOST_TEST(sim.elapsed() == 0s);
    sim.advance(1min);
    BOOST_TEST(sim.elapsed() == 1min);
}

BOOST_AUTO_TEST_CASE(a_loop_whose_turns_all_run_out_at_the_clock_lets_others_run)
{
    const simulation sim;
    std::mutex mutex;
    std::atomic<bool> done = false;
    const std::jthread other([&] { done = true; });
    int laps = 0;
    std::ignore = steady_clock::now(), std::ignore = steady_clock::now();
    for (; !done && laps < 1000; ++laps) { // each is as long as a turn
        for (int count = 0; count < 15; ++count)
            std::ignore = steady_clock::now();
        for (int count = 0; count < 4; ++count)
            (void)std::lock_guard{mutex};
    }
    BOOST_TEST(laps < 1000);
}

BOOST_AUTO_TEST_SUITE_END()
