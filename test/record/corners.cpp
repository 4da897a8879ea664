// Rules of recording that only an unusual test meets.
#include "record/common.hpp"
#include "record/forwarding_relay.hpp"

#include <future>

namespace {

using lockstep::recording_strand;
using lockstep::timeout_error;

/// Suspends with no work outstanding, until `keeper` lets go of the coroutine.
awaitable<void> kept_by(std::shared_ptr<void>& keeper)
{
    return asio::async_initiate<const asio::use_awaitable_t<>&, void()>(
        [&keeper](auto handler) { keeper = std::make_shared<decltype(handler)>(std::move(handler)); }, use_awaitable);
}

/// The context lets go of the recorders that have nothing to say only once it has many.
void make_many_recorders(test_context& ctx)
{
    for (int count = 0; count < 100; ++count)
        const recording_spawner unused(ctx);
}

} // namespace

BOOST_AUTO_TEST_SUITE(corners)

BOOST_AUTO_TEST_CASE(a_dropped_task_is_remembered_unless_it_is_in_the_background)
{
    for (const bool background : {true, false}) {
        test_context ctx;
        std::shared_ptr<void> keeper;
        {
            const auto task = recording_spawner(ctx).spawn(kept_by(keeper), {.background = background});
            ctx.run_ready();
            task.cancel();
            BOOST_TEST(mentions(text_of(ctx.pending()), {"and asked to stop"}));
            keeper.reset();
            ctx.run_ready();
        }
        make_many_recorders(ctx);
        if (background)
            BOOST_CHECK_NO_THROW(ctx.verify());
        else
            BOOST_TEST(throws<lockstep::error>([&] { ctx.verify(); }, {"destroyed before it ended"}));
    }
}

BOOST_AUTO_TEST_CASE(an_idle_recorder_is_still_watched_and_its_report_is_cut_short)
{
    test_context ctx;
    const recording_spawner rec(ctx);
    make_many_recorders(ctx);
    for (int count = 0; count < 102; ++count)
        rec.spawn(for_ever(), {.name = count < 100 ? "early" : "late"});
    BOOST_TEST(throws<lockstep::error>([&] { ctx.verify(); }, {"early", "and 2 more tasks"}));
    BOOST_TEST(!mentions(text_of(ctx.pending()), {"late"}));
}

BOOST_AUTO_TEST_CASE(a_background_task_waits_for_a_task_that_is_waiting_too)
{
    test_context ctx;
    const recording_spawner rec(ctx);
    const auto wait_then_sleep = [&](nanoseconds length) -> awaitable<void> {
        co_await rec.async_wait_idle(1h, use_awaitable);
        co_await sleep_for(length);
    };
    rec.spawn(sleep_for(1s));
    const auto observer = rec.spawn(wait_then_sleep(0s), {.background = true});
    rec.spawn(wait_then_sleep(1s));
    ctx.run();
    BOOST_TEST(observer.duration() == 2s);
}

BOOST_AUTO_TEST_CASE(a_task_that_has_waited_counts_again)
{
    test_context ctx;
    std::shared_ptr<void> keeper;
    const recording_spawner rec(ctx);
    const auto wait = [&]() -> awaitable<void> {
        co_await rec.async_wait_idle(1s, use_awaitable);
        co_await kept_by(keeper);
    };
    rec.spawn(wait());
    ctx.run_ready();
    const auto second = rec.spawn(wait());
    ctx.advance(1s);
    BOOST_CHECK_THROW(second.get(), timeout_error);
}

BOOST_AUTO_TEST_CASE(a_wait_for_real_threads_holds_the_clock_of_the_context_that_awaits_it)
{
    asio::thread_pool pool(1);
    test_context ctx;
    const recording_spawner rec(pool);
    std::optional guard = asio::make_work_guard(rec.get_executor());
    rec.async_wait_idle(1h, asio::bind_executor(ctx, [](const std::exception_ptr&) {}));
    BOOST_TEST(mentions(text_of(ctx.pending()), {"a wait for real threads"}));
    guard.reset();
    ctx.run();
    pool.join();
}

BOOST_AUTO_TEST_CASE(a_recorder_of_a_context_that_is_gone_or_of_another_is_refused)
{
    std::optional<test_context> ctx(std::in_place);
    const recording_spawner rec(*ctx);
    auto attached = std::async(std::launch::async, [&] {
        test_context other;
        const recording_spawner both(other, *ctx);
    });
    BOOST_TEST(throws<usage_error>([&] { attached.get(); }, {"attached to another"}));

    ctx.reset();
    BOOST_TEST(
        throws<usage_error>([&] { rec.async_wait_idle(1s, use_task).get(); }, {"after the context was destroyed"}));
}

BOOST_AUTO_TEST_CASE(a_step_does_not_get_past_a_paused_strand_underneath)
{
    test_context ctx;
    const recording_strand outer(ctx);
    const recording_strand inner(outer, "inner");
    outer.pause();
    inner.pause();
    post(inner, [] {});
    post(ctx.get_executor(), [&] { inner.step(); });
    BOOST_TEST(throws<timeout_error>([&] { ctx.run_ready(); }, {"has not run to its end"}));
}

BOOST_AUTO_TEST_CASE(a_caller_cancelled_after_its_timeout_ends_as_cancelled)
{
    test_context ctx;
    const body slow_to_unwind = []() -> awaitable<void> {
        co_await asio::this_coro::throw_if_cancelled(false);
        asio::steady_timer timer(co_await asio::this_coro::executor, 1h);
        co_await timer.async_wait(asio::as_tuple(use_awaitable));
        co_await timer.async_wait(use_awaitable);
    };
    const auto task = lockstep::spawner(ctx).spawn(lockstep::with_timeout(slow_to_unwind(), 1s));
    ctx.advance(2s);
    task.cancel();
    ctx.run();
    BOOST_TEST(task.state() == task_state::cancelled);
}

BOOST_AUTO_TEST_CASE(with_timeout_leaves_its_caller_cancellable)
{
    test_context ctx;
    const auto still_throws = []() -> awaitable<int> {
        co_await lockstep::with_timeout(sleep_for(1s), 2s);
        const bool throws_if_cancelled = co_await asio::this_coro::throw_if_cancelled();
        co_return throws_if_cancelled ? 1 : 0;
    };
    BOOST_TEST(ctx.block_on(still_throws()) == 1);
}

BOOST_AUTO_TEST_CASE(an_operation_that_another_has_cancelled_has_failed)
{
    test_context ctx;
    asio::steady_timer timer(ctx, 1s);
    const auto wait = timer.async_wait(use_task);
    timer.cancel();
    ctx.run();
    BOOST_TEST(wait.state() == task_state::failed);
}

BOOST_AUTO_TEST_CASE(a_blocking_call_whose_work_is_dropped_says_so)
{
    struct dropping_relay final : lockstep::detail::forwarding_relay
    {
        using forwarding_relay::forwarding_relay;
        void submit(const std::shared_ptr<relay>&, lockstep::detail::job, lockstep::detail::submission) override {}
    };
    test_context ctx;
    const auto target = lockstep::detail::relay_access::executor_of(
        std::make_shared<dropping_relay>(lockstep::detail::placement::of(ctx, "")));
    BOOST_TEST(
        throws<lockstep::error>([&] { post(lockstep::sync_executor(target), [] {}); }, {"destroyed before it ran"}));
}

BOOST_AUTO_TEST_CASE(a_cycle_through_a_pool_is_not_believed_at_once)
{
    asio::thread_pool first(1);
    asio::thread_pool second(1);
    const lockstep::sync_executor to_first(first, "first", 1min);
    const lockstep::sync_executor to_second(second, "second", 1min);
    const auto start = std::chrono::steady_clock::now();
    const auto call_back = [&] { post(to_first, [&] { post(to_second, [&] { post(to_first, [] {}); }); }); };
    BOOST_TEST(throws<lockstep::deadlock_error>(call_back, {"a cycle"}));
    BOOST_TEST((std::chrono::steady_clock::now() - start >= 1s));
}

BOOST_AUTO_TEST_SUITE_END()
