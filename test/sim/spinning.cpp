// Members that never block: those that work must meet no timeout, and those that wait must not wait for ever.

#include "sim/common.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include <atomic>

namespace {

constexpr lockstep::context_options small_budget{.handler_budget = 100'000};

/// Ten times the calls that are free under that budget.
constexpr int many_calls = 250'000;

} // namespace

BOOST_AUTO_TEST_SUITE(spinning)

BOOST_AUTO_TEST_CASE(work_that_ends_costs_about_its_real_time)
{
    const simulation sim(small_budget);
    std::mutex mutex;
    auto done = std::async(std::launch::async, [&] {
        for (int call = 0; call < many_calls; ++call)
            const std::lock_guard lock(mutex);
    });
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
        bool done = false;
        const auto setter = run_after(1ms, [&] {
            while (!wanted.try_lock()) {
            }
            done = true;
            wanted.unlock();
        });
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

BOOST_AUTO_TEST_SUITE_END()
