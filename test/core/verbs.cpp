#include "core/common.hpp"

#include <memory>

BOOST_FIXTURE_TEST_SUITE(verbs, lockstep::fixture)

BOOST_AUTO_TEST_CASE(step_runs_one_handler_and_needs_no_restart)
{
    std::string log;
    BOOST_TEST(!ctx.step());
    post(ctx, [&] { log += 'a'; });
    post(ctx, [&] { log += 'b'; });
    BOOST_TEST(ctx.step());
    BOOST_TEST(log == "a");
    BOOST_TEST(ctx.step());
    BOOST_TEST(!ctx.step());

    post(ctx, [&] { log += 'c'; });
    BOOST_TEST(ctx.run() == 1U);
    post(ctx, [&] { log += 'd'; });
    BOOST_TEST(ctx.step());
    BOOST_TEST(log == "abcd");
}

BOOST_AUTO_TEST_CASE(run_ready_runs_what_is_due_and_leaves_the_clock)
{
    std::string log;
    post(ctx, [&] { after(ctx, 0s, [&] { log += "due"; }); });
    after(ctx, 1ns, [&] { log += "later"; });
    BOOST_TEST(ctx.run_ready() == 2U);
    BOOST_TEST(log == "due");
    BOOST_TEST(ctx.elapsed() == 0ns);
}

BOOST_AUTO_TEST_CASE(advance_visits_each_deadline_up_to_and_including_its_end)
{
    std::vector<long> seen;
    every(ctx, 10s, [&] { seen.push_back(ctx.elapsed() / 1s); });
    ctx.advance(30s - 1ns);
    BOOST_TEST(seen == (std::vector<long>{10, 20}));
    ctx.advance(1ns);
    BOOST_TEST(seen == (std::vector<long>{10, 20, 30}));
    ctx.advance(0.5s);
    BOOST_TEST(ctx.elapsed() == 30500ms);
}

BOOST_AUTO_TEST_CASE(advance_ends_although_slow_handlers_keep_timers_due)
{
    asio::steady_timer timer(ctx, 1s);
    int ticks = 0;
    on_timer tick = [&](error_code) {
        ++ticks;
        std::this_thread::sleep_for(5s);
        timer.expires_at(timer.expiry() + 1s);
        timer.async_wait(tick);
    };
    timer.async_wait(tick);
    ctx.advance(3s);
    BOOST_TEST(ticks == 3);
}

BOOST_AUTO_TEST_CASE(advance_to_next_goes_to_one_deadline)
{
    int fired = 0;
    post(ctx, [&] { after(ctx, 2s, [&] { ++fired; }); });
    after(ctx, 2s, [&] { ++fired; });
    after(ctx, 3s, [&] { ++fired; });
    after(ctx, nanoseconds::max(), [&] { ++fired; });

    BOOST_TEST(ctx.advance_to_next());
    BOOST_TEST(fired == 2);
    BOOST_TEST(ctx.advance_to_next());
    BOOST_TEST(!ctx.advance_to_next());
    BOOST_TEST(fired == 3);
    BOOST_TEST(ctx.elapsed() == 3s);
}

BOOST_AUTO_TEST_CASE(advance_until_stops_at_the_handler_that_meets_its_condition)
{
    int ticks = 0;
    every(ctx, 1s, [&] { ++ticks; });
    every(ctx, 1s, [&] { ++ticks; });
    ctx.advance_until([&] { return ticks == 5; }, 3s);
    BOOST_TEST(ctx.elapsed() == 3s);
    BOOST_TEST(ticks == 5);

    BOOST_TEST(throws<lockstep::timeout_error>([&] { ctx.advance_until([] { return false; }, 1500ms); },
                                               {"still false after 1.5 s", "timer due at 5 s"}));
    BOOST_TEST(ctx.elapsed() == 4500ms);
}

BOOST_AUTO_TEST_CASE(a_timer_that_expired_in_a_stall_cannot_be_cancelled_once_queued)
{
    asio::steady_timer timer(ctx, 5ms);
    std::optional<error_code> result;
    timer.async_wait(on_timer([&](error_code ec) { result = ec; }));
    post(ctx, [&] { timer.cancel(); });

    ctx.stall(5ms);
    BOOST_TEST(!result.has_value());
    ctx.run_ready();
    BOOST_TEST(result.value() == error_code());
}

BOOST_AUTO_TEST_CASE(block_on_returns_or_rethrows_and_ignores_background_timers)
{
    every(ctx, 1s, [] {});
    const auto answer = ctx.block_on([]() -> asio::awaitable<std::unique_ptr<int>> {
        co_await lockstep::sleep_for(90s);
        co_return std::make_unique<int>(42);
    });
    BOOST_TEST(*answer == 42);
    BOOST_TEST(ctx.elapsed() == 90s);

    const auto failing = []() -> asio::awaitable<void> {
        co_await lockstep::yield();
        throw std::out_of_range("oops");
    };
    BOOST_CHECK_THROW(ctx.block_on(failing), std::out_of_range);
}

BOOST_AUTO_TEST_CASE(a_stop_ends_a_manual_verb)
{
    after(ctx, 1s, [&] { ctx.stop(); });
    ctx.advance(5s);
    BOOST_TEST(ctx.stopped());
    BOOST_TEST(ctx.elapsed() == 1s);

    after(ctx, 1s, [&] { ctx.stop(); });
    BOOST_TEST(throws<lockstep::error>([&] { ctx.block_on(lockstep::sleep_for(5s)); }, {"stopped at 2 s", "block_on"}));
}

BOOST_AUTO_TEST_CASE(a_handler_that_throws_loses_no_other)
{
    std::string log;
    post(ctx, [] { throw std::out_of_range("oops"); });
    post(ctx, [&] { log += "next"; });
    BOOST_CHECK_THROW(ctx.advance(1s), std::out_of_range);
    BOOST_TEST(ctx.run() == 1U);
    BOOST_TEST(log == "next");
}

BOOST_AUTO_TEST_CASE(pending_lists_what_waits)
{
    BOOST_TEST(ctx.pending().empty());
    post(ctx, [] {});
    for (int second = 1; second <= 25; ++second)
        after(ctx, std::chrono::seconds(second), [] {});

    const lockstep::pending_work work = ctx.pending();
    BOOST_TEST(work.handlers == 1U);
    BOOST_TEST(work.timers == 25U);
    BOOST_TEST(work.other == 0U);
    BOOST_TEST(support::mentions((std::ostringstream() << work).str(),
                                 {"1 handler ready", "timer due at 20 s", "and 5 more timers"}));
    ctx.run();
    BOOST_TEST(ctx.pending().empty());
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(coroutine_bodies)

LOCKSTEP_TEST_CASE(yield_lets_each_ready_handler_run_once)
{
    std::string log;
    post(ctx, [&] {
        log += 'a';
        post(ctx, [&] { log += 'c'; });
    });
    post(ctx, [&] { log += 'b'; });
    co_await lockstep::yield();
    BOOST_TEST(log == "ab");
    co_await lockstep::yield();
    BOOST_TEST(log == "abc");
}

LOCKSTEP_TEST_CASE(settle_waits_for_all_that_can_happen_now)
{
    std::string log;
    post(ctx, [&] { after(ctx, 0s, [&] { post(ctx, [&] { log += "now"; }); }); });
    after(ctx, 1ns, [&] { log += "later"; });
    co_await lockstep::settle();
    BOOST_TEST(log == "now");
    BOOST_TEST(ctx.elapsed() == 0ns);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(asio_verbs)

namespace {

/// Runs `check` on a context through its own type, and through `io_context&`.
template <class Check>
void both_ways(Check check)
{
    {
        test_context ctx;
        check(ctx, ctx);
    }
    test_context ctx;
    check(static_cast<asio::io_context&>(ctx), ctx);
}

} // namespace

BOOST_AUTO_TEST_CASE(run_jumps_counts_and_stops_when_work_runs_out)
{
    both_ways([](auto& io, test_context& ctx) {
        after(io, 24h * 365, [&] { post(io, [] {}); });
        BOOST_TEST(io.run() == 2U);
        BOOST_TEST(io.stopped());
        BOOST_TEST(ctx.elapsed() == 24h * 365);

        post(io, [] {});
        BOOST_TEST(io.run() == 0U);
        io.restart();
        BOOST_TEST(io.run() == 1U);
    });
}

BOOST_AUTO_TEST_CASE(poll_never_moves_the_clock_and_run_one_runs_one)
{
    both_ways([](auto& io, test_context& ctx) {
        after(io, 1s, [] {});
        after(io, 1s, [] {});
        for (int count = 0; count < 3; ++count)
            post(io, [] {});
        BOOST_TEST(io.poll_one() == 1U);
        BOOST_TEST(io.poll() == 2U);
        BOOST_TEST(ctx.elapsed() == 0s);
        BOOST_TEST(io.run_one() == 1U);
        BOOST_TEST(ctx.elapsed() == 1s);
        BOOST_TEST(!io.stopped());
    });
}

BOOST_AUTO_TEST_CASE(run_for_ends_exactly_at_its_limit_or_when_work_runs_out)
{
    both_ways([](auto& io, test_context& ctx) {
        after(io, 1500ns, [] {});
        after(io, 10s, [] {});
        BOOST_TEST(io.run_for(0s) == 0U);
        BOOST_TEST(io.run_for(2500ms) == 1U);
        BOOST_TEST(ctx.elapsed() == 2500ms);
        BOOST_TEST(io.run_until(system_clock::now() + system_clock::duration(7)) == 0U);
        BOOST_TEST(ctx.elapsed() == 2500ms + system_clock::duration(7));
        BOOST_TEST(io.run_one_for(1h) == 1U);
        BOOST_TEST(io.run_for(1h) == 0U);
        BOOST_TEST(ctx.elapsed() == 10s);
    });
}

BOOST_AUTO_TEST_CASE(stop_keeps_the_remaining_handlers_for_later)
{
    both_ways([](auto& io, test_context&) {
        post(io, [&] { io.stop(); });
        post(io, [] {});
        BOOST_TEST(io.run() == 1U);
        io.restart();
        BOOST_TEST(io.run() == 1U);
    });
}

BOOST_AUTO_TEST_CASE(run_until_the_end_of_time_is_run)
{
    test_context ctx;
    after(ctx, 1h, [] {});
    BOOST_TEST(ctx.run_until(steady_clock::time_point::max()) == 1U);
    BOOST_TEST(ctx.elapsed() == 1h);
}

BOOST_AUTO_TEST_SUITE_END()
