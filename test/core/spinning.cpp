// Code that spins: what is said of it, and how handler_cost lets it run.

#include "core/common.hpp"

#include <lockstep/network.hpp>

using lockstep::livelock_error;

namespace {

/// Waits again and again on a timer that expires once, until `end`.
asio::awaitable<void> await_expired_timer(steady_clock::time_point end)
{
    asio::steady_timer timer(co_await asio::this_coro::executor, 1ms);
    while (steady_clock::now() < end)
        co_await timer.async_wait(asio::use_awaitable);
}

} // namespace

BOOST_AUTO_TEST_SUITE(spinning)

BOOST_AUTO_TEST_CASE(a_loop_on_an_expired_timer_is_told_apart_from_a_loop_of_posts)
{
    test_context ctx({.handler_budget = 1000});
    BOOST_TEST(throws<livelock_error>([&] { ctx.block_on(await_expired_timer(steady_clock::now() + 1s)); },
                                      {"livelock at 1 ms", "already expired", "handler_cost"}));
    post_for_ever(ctx);
    BOOST_TEST(throws<livelock_error>([&] { ctx.run_ready(); }, {"keeps posting itself", "handler_cost"}));
}

BOOST_AUTO_TEST_CASE(a_cost_lets_a_loop_on_an_expired_timer_end_on_any_schedule)
{
    const auto test = [](test_context& ctx) {
        ctx.block_on(await_expired_timer(steady_clock::now() + 20ms));
        BOOST_TEST(ctx.elapsed() >= 20ms);
    };
    LOCKSTEP_CHECK(lockstep::explore(test, {.runs = 5, .sweep = {.cancel = true}, .context = {.handler_cost = 1ms}}));
}

BOOST_AUTO_TEST_CASE(a_timer_fires_beside_a_loop_of_posts_and_advance_ends_at_its_limit)
{
    test_context ctx({.handler_cost = 1ms});
    nanoseconds fired_at{};
    after(ctx, 50ms, [&] { fired_at = ctx.elapsed(); });
    post_for_ever(ctx.network().add_host("a.test").context());

    BOOST_TEST(ctx.advance(100ms) == 101U);
    BOOST_TEST(ctx.elapsed() == 101ms);
    BOOST_TEST(fired_at == 51ms); // behind the post that was ready
    BOOST_TEST(ctx.run_for(10ms) == 10U);
    BOOST_TEST(static_cast<asio::io_context&>(ctx).run_for(10ms) == 10U);
    BOOST_CHECK_THROW(ctx.advance_until([] { return false; }, 10ms), lockstep::timeout_error);
}

BOOST_AUTO_TEST_CASE(run_ready_still_runs_all_that_is_due)
{
    test_context ctx({.handler_cost = 1ms});
    for (int count = 0; count < 3; ++count)
        post(ctx, [] {});
    BOOST_TEST(ctx.run_ready() == 3U);
    BOOST_TEST(ctx.run_ready() == 0U);
    BOOST_TEST(ctx.elapsed() == 3ms);
}

BOOST_AUTO_TEST_CASE(an_empty_poll_costs_as_much_as_a_handler)
{
    test_context ctx({.handler_budget = 2000, .handler_cost = 1ms});
    bool fired = false;
    after(ctx, 1s, [&] { fired = true; });
    while (!fired)
        ctx.poll();
    BOOST_TEST(ctx.elapsed() == 1001ms);
}

BOOST_AUTO_TEST_CASE(nothing_costs_time_under_a_hold)
{
    test_context ctx({.handler_cost = 1ms});
    const lockstep::clock_hold hold(ctx);
    post(ctx, [] {});
    BOOST_TEST(ctx.poll() == 1U);
    BOOST_TEST(ctx.elapsed() == 0s);
}

BOOST_AUTO_TEST_CASE(an_endless_loop_with_a_cost_is_not_blamed_on_a_timer)
{
    BOOST_CHECK_THROW(test_context({.handler_cost = -1ns}), lockstep::usage_error);
    test_context ctx({.timer_budget = 100, .handler_cost = 1us});
    post_for_ever(ctx);
    BOOST_TEST(throws<livelock_error>([&] { ctx.run(); }, {"never let the context go idle", "end the loop"}));
}

BOOST_AUTO_TEST_SUITE_END()
