#include "core/common.hpp"

#include <boost/asio/experimental/channel.hpp>

using lockstep::deadlock_error;
using lockstep::livelock_error;
using lockstep::usage_error;

BOOST_AUTO_TEST_SUITE(errors)

BOOST_AUTO_TEST_CASE(a_deadlock_lists_what_is_pending_and_can_be_recovered_from)
{
    test_context ctx({.deadlock_grace = 0s});
    asio::steady_timer signal(ctx, steady_clock::time_point::max());
    signal.async_wait(on_timer([](error_code) {}));
    after(ctx, 2500ms, [] {});

    BOOST_TEST(
        throws<deadlock_error>([&] { ctx.run(); }, {"lockstep: deadlock at 2.5 s", "only a cancel", "advance()"}));
    BOOST_CHECK_THROW(static_cast<asio::io_context&>(ctx).run(), deadlock_error);
    BOOST_CHECK_THROW(ctx.block_on(lockstep::sleep_for(std::chrono::hours::max())), deadlock_error);
    signal.cancel();
    BOOST_TEST(ctx.run_one() == 1U);
}

BOOST_AUTO_TEST_CASE(a_forgotten_work_guard_is_a_deadlock)
{
    test_context ctx({.deadlock_grace = 0s});
    const auto guard = asio::make_work_guard(ctx);
    BOOST_TEST(throws<deadlock_error>([&] { ctx.run(); }, {"work guard"}));
    BOOST_TEST(ctx.run_for(1h) == 0U);
    BOOST_TEST(ctx.elapsed() == 1h);
}

BOOST_AUTO_TEST_CASE(run_inside_a_coroutine_is_told_apart_from_a_waiting_server)
{
    test_context ctx({.deadlock_grace = 0s});
    const auto body = [&]() -> asio::awaitable<void> {
        ctx.run();
        co_return;
    };
    BOOST_TEST(throws<deadlock_error>([&] { ctx.block_on(body); }, {"itself waiting", "settle()"}));
}

BOOST_AUTO_TEST_CASE(a_loop_that_advances_an_idle_context_for_ever_is_a_livelock)
{
    test_context ctx({.timer_budget = 1});
    const auto loop = [&] {
        while (ctx.elapsed() < 1h)
            ctx.advance(1ms);
    };
    BOOST_TEST(throws<livelock_error>(loop, {"keeps advancing", "advance_until()"}));
}

BOOST_AUTO_TEST_CASE(the_handler_budget_is_for_one_instant)
{
    test_context ctx({.handler_budget = 100});
    for (int round = 0; round < 3; ++round) {
        for (int count = 0; count < 100; ++count)
            post(ctx, [] {});
        BOOST_TEST(ctx.advance(1ns) == 100U);
    }
    post_for_ever(ctx);
    BOOST_TEST(
        throws<livelock_error>([&] { ctx.advance(1s); }, {"livelock at 3 ns", "100 handlers", "handler_budget"}));
    BOOST_CHECK_THROW(static_cast<asio::io_context&>(ctx).poll(), livelock_error);
}

BOOST_AUTO_TEST_CASE(a_periodic_timer_exhausts_only_calls_with_no_limit)
{
    test_context ctx({.timer_budget = 100});
    every(ctx, 1s, [] {});
    BOOST_TEST(ctx.advance(1000s) == 1000U);
    BOOST_TEST(static_cast<asio::io_context&>(ctx).run_for(1000s) == 1000U);
    BOOST_TEST(throws<livelock_error>([&] { ctx.run(); }, {"periodic timer", "timer due at", "timer_budget"}));
    BOOST_CHECK_THROW(static_cast<asio::io_context&>(ctx).run(), livelock_error);
}

BOOST_AUTO_TEST_CASE(a_handler_that_sleeps_and_reposts_for_ever_is_reported)
{
    test_context ctx({.timer_budget = 100});
    const action nap = [&] {
        std::this_thread::sleep_for(1s);
        post(ctx, nap);
    };
    post(ctx, nap);
    BOOST_CHECK_THROW(ctx.advance(5s), livelock_error);
    BOOST_CHECK_THROW(ctx.run(), livelock_error);
}

BOOST_AUTO_TEST_CASE(polling_for_a_timer_is_reported)
{
    test_context ctx({.handler_budget = 2000});
    bool fired = false;
    after(ctx, 1s, [&] { fired = true; });
    const auto spin = [&](auto& io) {
        while (!fired)
            io.poll();
    };
    BOOST_TEST(throws<livelock_error>([&] { spin(ctx); }, {"keeps polling", "run_one()"}));
    BOOST_CHECK_THROW(spin(static_cast<asio::io_context&>(ctx)), livelock_error);
    BOOST_TEST(ctx.elapsed() == 0s);
}

BOOST_AUTO_TEST_CASE(spinning_on_the_clock_is_ended_and_reported)
{
    test_context ctx({.handler_budget = 100});
    post(ctx, [] {
        for (const std::time_t end = std::time(nullptr) + 1; std::time(nullptr) < end;) {
        }
    });
    BOOST_TEST(throws<livelock_error>([&] { ctx.run(); }, {"spinning", "real_time"}));
}

BOOST_AUTO_TEST_CASE(a_blocking_wait_that_never_ends_fails)
{
    test_context ctx;
    BOOST_CHECK_THROW(asio::steady_timer(ctx, steady_clock::time_point::max()).wait(), boost::system::system_error);
    BOOST_TEST(throws<deadlock_error>([&] { ctx.verify(); }, {"never ends"}));
}

BOOST_AUTO_TEST_CASE(time_moves_only_forward_and_not_for_ever)
{
    test_context ctx;
    BOOST_TEST(throws<usage_error>([&] { ctx.advance(-1ms); }, {"advance()", "-1 ms"}));
    BOOST_TEST(throws<usage_error>([&] { ctx.stall(-1ns); }, {"stall()", "forward"}));
    BOOST_TEST(throws<usage_error>([&] { ctx.advance(nanoseconds::max()); }, {"overflow"}));
    BOOST_TEST(throws<usage_error>([&] { ctx.advance(std::chrono::hours::max()); }, {"overflow"}));
    BOOST_CHECK_THROW(ctx.advance(std::chrono::duration<double>(std::nan(""))), usage_error);
    BOOST_CHECK_THROW(ctx.advance_until([] { return true; }, -1s), usage_error);
    BOOST_TEST(ctx.elapsed() == 0s);

    ctx.advance(std::chrono::years(200));
    BOOST_CHECK_THROW(ctx.advance(std::chrono::years(200)), usage_error);
}

BOOST_AUTO_TEST_CASE(only_its_own_thread_drives_a_context)
{
    test_context ctx;
    bool ran = false;
    post(ctx, [&] { ran = true; });
    std::thread([&] {
        BOOST_TEST(throws<usage_error>([&] { ctx.run(); }, {"second thread", "threads::many"}));
        BOOST_CHECK_THROW(ctx.advance(1s), usage_error);
        BOOST_CHECK_THROW(static_cast<asio::io_context&>(ctx).run(), usage_error);
        BOOST_CHECK_THROW(lockstep::step_clock::now(), usage_error);
    }).join();
    BOOST_TEST(!ran);
    BOOST_TEST(ctx.run() == 1U);
}

BOOST_AUTO_TEST_CASE(a_thread_has_one_context_at_a_time)
{
    test_context ctx;
    BOOST_TEST(throws<usage_error>([] { const test_context second; }, {"already has a live test_context"}));
    BOOST_TEST(test_context::current() == &ctx);
    ctx.advance(1s);
    BOOST_TEST(lockstep::step_clock::now().time_since_epoch() == 1s);
}

BOOST_AUTO_TEST_CASE(manual_verbs_are_refused_in_a_handler_and_on_the_real_clock)
{
    test_context ctx;
    for (const action& verb : std::initializer_list<action>{
             [&] { ctx.step(); }, [&] { ctx.run_ready(); }, [&] { ctx.advance(1s); }, [&] { ctx.advance_to_next(); },
             [&] { ctx.advance_until([] { return true; }, 1s); }, [&] { ctx.stall(1s); },
             [&] { ctx.block_on(lockstep::yield()); }}) {
        post(ctx, verb);
        BOOST_TEST(throws<usage_error>([&] { ctx.run_ready(); }, {"inside a handler"}));
        const lockstep::real_time real;
        BOOST_TEST(throws<usage_error>(verb, {"real_time scope"}));
    }
}

BOOST_AUTO_TEST_CASE(bad_options_and_mismatched_builds_are_refused)
{
    BOOST_CHECK_THROW(test_context({.start = system_clock::time_point::max()}), usage_error);
    BOOST_CHECK_THROW(test_context({.max_stall = -1s}), usage_error);
    BOOST_TEST(throws<usage_error>([] { const test_context ctx({}, {.version = 1, .title = LOCKSTEP_ASIO_TITLE}); },
                                   {"Asio 0.0.1, ", "same Asio"}));
    BOOST_TEST(test_context::current() == nullptr);
}

BOOST_AUTO_TEST_CASE(destruction_frees_handlers_and_coroutines_while_the_clock_is_virtual)
{
    std::vector<std::time_t> destroyed_at;
    {
        test_context ctx;
        const auto witness = [&] {
            return std::shared_ptr<void>(nullptr, [&](void*) { destroyed_at.push_back(std::time(nullptr)); });
        };
        const auto sleeper = [](std::shared_ptr<void>) -> asio::awaitable<void> { co_await lockstep::sleep_for(1h); };
        const auto receiver = [](std::shared_ptr<void>, auto& channel) -> asio::awaitable<void> {
            co_await channel.async_receive(asio::use_awaitable);
        };
        asio::experimental::channel<void(error_code, int)> channel(ctx);
        asio::co_spawn(ctx, sleeper(witness()), asio::detached);
        asio::co_spawn(ctx, receiver(witness(), channel), asio::detached);
        ctx.run_ready();

        after(ctx, 1h, [kept = witness()] {});
        post(ctx, [] {});
        post(ctx, [kept = witness()] {});
        ctx.step();
        post(ctx, [kept = witness()] {});
    }
    BOOST_TEST(destroyed_at == std::vector<std::time_t>(5, 946'684'800), boost::test_tools::per_element());
}

BOOST_AUTO_TEST_CASE(a_bounded_run_spends_no_timer_budget_after_an_unbounded_call)
{
    for (const bool nested : {false, true}) {
        test_context ctx({.timer_budget = 10});
        asio::io_context& io = ctx;
        int fired = 0;
        for (int count = 0; count < 30; ++count)
            after(ctx, 1s, [&] { ++fired == 1 && nested ? void(io.poll_one()) : void(); });
        if (!nested)
            io.run_one();
        io.run_for(5s);
        BOOST_TEST(fired == 30);
    }
}

BOOST_AUTO_TEST_SUITE_END()
