// Other threads, real descriptors and plain contexts.

#include "core/common.hpp"

#include <condition_variable>
#include <csignal>
#include <future>
#include <thread>

namespace {

constexpr std::time_t year_2020 = 1'577'836'800;

std::jthread later(action work)
{
    return std::jthread([work = std::move(work)] {
        std::this_thread::sleep_for(5ms);
        work();
    });
}

} // namespace

BOOST_AUTO_TEST_SUITE(outside)

BOOST_AUTO_TEST_CASE(only_the_owning_thread_sees_virtual_time_and_only_while_the_context_lives)
{
    {
        const test_context ctx;
        BOOST_TEST(std::time(nullptr) < year_2020);
        BOOST_TEST(std::async(std::launch::async, [] { return std::time(nullptr); }).get() > year_2020);
        {
            const lockstep::real_time outer;
            {
                const lockstep::real_time inner;
            }
            BOOST_TEST(std::time(nullptr) > year_2020);
            std::this_thread::sleep_for(1ms);
        }
        BOOST_TEST(std::time(nullptr) < year_2020);
        BOOST_TEST(ctx.elapsed() == 0s);
    }
    BOOST_TEST(std::time(nullptr) > year_2020);
}

BOOST_AUTO_TEST_CASE(contexts_on_different_threads_are_independent)
{
    const auto count_ticks = [](nanoseconds period) {
        test_context ctx;
        int ticks = 0;
        every(ctx, period, [&] { ++ticks; });
        ctx.advance(1h);
        return ticks;
    };
    auto other = std::async(std::launch::async, count_ticks, 1s);
    BOOST_TEST(count_ticks(2s) == 1800);
    BOOST_TEST(other.get() == 3600);
}

BOOST_AUTO_TEST_CASE(posts_from_another_thread_keep_their_order)
{
    for (const bool through_base : {false, true}) {
        test_context ctx({.deadlock_grace = 1min});
        auto guard = asio::make_work_guard(ctx);
        std::vector<int> seen;
        const std::jthread poster([&] {
            for (int number = 0; number < 20'000; ++number)
                post(ctx, [&, number] { seen.push_back(number); });
            post(ctx, [&] { guard.reset(); });
        });
        BOOST_TEST((through_base ? static_cast<asio::io_context&>(ctx).run() : ctx.run()) == 20'001U);
        BOOST_TEST(std::ranges::is_sorted(seen));
    }
}

BOOST_AUTO_TEST_CASE(another_thread_may_stop_the_context_or_arm_a_timer_on_it)
{
    test_context ctx({.deadlock_grace = 1min});
    const auto guard = asio::make_work_guard(ctx);
    {
        const auto stopper = later([&] { ctx.stop(); });
        BOOST_TEST(ctx.run() == 0U);
    }
    ctx.restart();
    const auto armer = later([&] { after(ctx, 1h, [&] { ctx.stop(); }); });
    BOOST_TEST(ctx.run() == 1U);
    BOOST_TEST(ctx.elapsed() > 59min);
    BOOST_TEST(ctx.elapsed() <= 1h);
}

BOOST_AUTO_TEST_CASE(a_hold_keeps_a_timeout_from_beating_outside_work)
{
    for (int round = 0; round < 200; ++round) {
        test_context ctx;
        std::string log;
        after(ctx, 1ns, [&] { log += "timeout"; });
        const std::jthread worker([&, hold = lockstep::clock_hold(ctx)]() mutable {
            post(ctx, [&] { log += "result, "; });
            hold.release();
        });
        ctx.run();
        BOOST_REQUIRE_EQUAL(log, "result, timeout");
    }
}

BOOST_AUTO_TEST_CASE(a_hold_has_a_real_limit_and_may_outlive_its_context)
{
    lockstep::clock_hold hold;
    test_context ctx;
    hold = lockstep::clock_hold(ctx, 5ms, "the\ndisk");
    BOOST_TEST(throws<lockstep::timeout_error>([&] { ctx.advance(1s); }, {"5 ms of real time", R"("the\x0adisk")"}));
    BOOST_TEST(ctx.elapsed() == 0s);
    BOOST_TEST(ctx.run_ready() == 0U);
}

BOOST_AUTO_TEST_CASE(real_descriptors_are_polled_before_the_clock_jumps)
{
    test_context ctx({.deadlock_grace = 0s});
    asio::readable_pipe in(ctx);
    asio::writable_pipe out(ctx);
    asio::connect_pipe(in, out);
    asio::signal_set signals(ctx, SIGUSR1);

    std::vector<nanoseconds> times;
    char byte = 0;
    const auto read = [&] {
        in.async_read_some(asio::buffer(&byte, 1), [&](error_code, std::size_t) { times.push_back(ctx.elapsed()); });
    };
    read();
    signals.async_wait([&](error_code, int) { times.push_back(ctx.elapsed()); });
    BOOST_TEST(ctx.pending().descriptors == 1U);
    after(ctx, 1s, [&] { out.write_some(asio::buffer("x", 1)); });
    after(ctx, 2s, [] { std::raise(SIGUSR1); });
    after(ctx, 3s, [] {});
    ctx.run();
    BOOST_TEST((times == std::vector<nanoseconds>{1s, 2s}));

    read();
    ctx.restart();
    BOOST_TEST(throws<lockstep::deadlock_error>([&] { ctx.run(); }, {"read on a real pipe", "clock_hold"}));
    const lockstep::clock_hold hold(ctx);
    const auto writer = later([descriptor = out.native_handle()] { std::ignore = ::write(descriptor, "y", 1); });
    ctx.run();
    BOOST_TEST(byte == 'y');
}

BOOST_AUTO_TEST_CASE(timed_waits_wake_when_another_thread_signals)
{
    const test_context ctx;
    std::promise<void> promise;
    const auto setter = later([&] { promise.set_value(); });
    BOOST_TEST((promise.get_future().wait_for(1h) == std::future_status::ready));

    std::mutex mutex;
    std::condition_variable changed;
    bool done = false;
    const auto signaller = later([&] {
        const std::lock_guard lock(mutex);
        done = true;
        changed.notify_one();
    });
    std::unique_lock lock(mutex);
    BOOST_TEST(changed.wait_until(lock, system_clock::now() + 1h, [&] { return done; }));
    BOOST_TEST(ctx.elapsed() == 0s);
}

BOOST_AUTO_TEST_CASE(a_timed_wait_times_out_at_the_real_limit_even_if_it_is_woken_in_vain)
{
    const test_context ctx({.real_time_limit = 20ms});
    std::mutex mutex;
    std::condition_variable changed;
    const std::jthread nag([&](const std::stop_token& stop) {
        for (; !stop.stop_requested(); std::this_thread::sleep_for(1ms))
            changed.notify_one();
    });
    std::unique_lock lock(mutex);
    BOOST_TEST(!changed.wait_for(lock, 1h, [] { return false; }));
    BOOST_TEST(ctx.elapsed() == 1h);
}

BOOST_AUTO_TEST_CASE(a_plain_context_on_the_same_thread_keeps_working)
{
    test_context ctx;
    asio::io_context plain;
    std::vector<nanoseconds> times;
    for (const nanoseconds delay : {4ms, 2ms, 3'600'000ms})
        after(plain, delay, [&] { times.push_back(ctx.elapsed()); });

    BOOST_TEST(plain.run_for(10ms) == 2U);
    std::this_thread::sleep_for(1h);
    BOOST_TEST(plain.poll() == 1U);
    BOOST_TEST((times == std::vector<nanoseconds>{2ms, 4ms, 1h + 10ms}));
    BOOST_CHECK_NO_THROW(ctx.verify());
}

BOOST_AUTO_TEST_CASE(a_timer_on_a_pool_needs_the_real_clock)
{
    for (const bool real : {true, false}) {
        test_context ctx({.steady_start{}});
        asio::thread_pool pool(1);
        std::optional<lockstep::real_time> scope;
        if (real)
            scope.emplace();
        asio::steady_timer timer(pool, 2ms);
        timer.async_wait(on_timer([](error_code) {}));
        scope.reset();
        pool.join();

        if (real)
            BOOST_CHECK_NO_THROW(ctx.run_ready());
        else
            BOOST_TEST(throws<lockstep::usage_error>([&] { ctx.run_ready(); }, {"thread_pool", "real_time"}));
    }
}

BOOST_AUTO_TEST_SUITE_END()
