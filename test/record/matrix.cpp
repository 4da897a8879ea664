// Every executor of a context is that context, for every feature.
#include "record/common.hpp"
#include "support/executors.hpp"

namespace {

using asio::any_io_executor;
using executor_test = std::function<void(test_context&, const any_io_executor&)>;

void on_each_executor(const executor_test& test)
{
    for (const support::executor_kind& kind : support::executor_kinds(2)) {
        BOOST_TEST_INFO_SCOPE(kind.name);
        test_context ctx;
        ctx.advance(1min);
        test(ctx, kind.make(ctx));
        ctx.verify();
    }
}

/// `sweep` passes `test` while `flawed` is false, and fails it once that is true.
void sweep_each_executor(lockstep::sweeps sweep, bool& flawed, const executor_test& test)
{
    for (const support::executor_kind& kind : support::executor_kinds(1)) {
        BOOST_TEST_INFO_SCOPE(kind.name);
        const std::function<void(test_context&)> run = [&](test_context& ctx) { test(ctx, kind.make(ctx)); };
        flawed = false;
        LOCKSTEP_CHECK(lockstep::explore(run, {.runs = 3, .sweep = sweep}));
        flawed = true;
        BOOST_TEST(mentions(lockstep::explore(run, {.runs = 3, .sweep = sweep}).message, {"the flaw"}));
    }
}

awaitable<void> run_on(any_io_executor executor, body coroutine)
{
    co_await lockstep::with_timeout(lockstep::spawner(executor).spawn(std::move(coroutine)).result(), 10h);
}

} // namespace

BOOST_AUTO_TEST_SUITE(matrix)

BOOST_AUTO_TEST_CASE(a_recorder_is_on_virtual_time)
{
    on_each_executor([](test_context& ctx, const any_io_executor& executor) {
        const recording_spawner rec(executor);
        const auto task = rec.spawn(sleep_for(1h));
        BOOST_TEST(throws<lockstep::error>([&] { ctx.verify(); }, {"spawned at 60 s"}));
        BOOST_TEST(throws<lockstep::timeout_error>([&] { rec.wait_idle(1min); }, {"of virtual time"}));
        rec.wait_idle(2h);
        BOOST_TEST(task.duration() == 1h);
        BOOST_TEST(rec.log().front().end.value() == 61min);

        rec.spawn_detached(sleep_for(1h));
        const auto wait = rec.async_wait_idle(1h, use_task);
        ctx.run();
        BOOST_TEST(wait.state() == task_state::finished);
    });
}

BOOST_AUTO_TEST_CASE(use_task_is_on_virtual_time_and_cancels_at_once)
{
    on_each_executor([](test_context& ctx, const any_io_executor& executor) {
        asio::steady_timer timer(executor, 1h);
        const auto kept = timer.async_wait(use_task);
        const auto cancelled = timer.async_wait(use_task);
        cancelled.cancel();
        BOOST_TEST(ctx.pending().timers == 1U);
        ctx.run();
        BOOST_TEST(kept.duration() == 1h);
        BOOST_TEST(cancelled.state() == task_state::cancelled);
    });
}

BOOST_AUTO_TEST_CASE(with_timeout_and_settle_work)
{
    on_each_executor([](test_context& ctx, const any_io_executor& executor) {
        const body late = []() -> awaitable<void> {
            co_await lockstep::settle();
            co_await lockstep::with_timeout(for_ever(), 1h);
        };
        BOOST_TEST(throws<lockstep::timeout_error>([&] { ctx.block_on(run_on(executor, late)); }, {"after 3600 s"}));
        BOOST_TEST(ctx.elapsed() == 61min);
    });
}

BOOST_AUTO_TEST_CASE(a_recording_strand_steps_waits_and_logs_virtual_time)
{
    on_each_executor([](test_context& ctx, const any_io_executor& executor) {
        const lockstep::recording_strand strand(executor, "s");
        strand.pause();
        post(strand, [] {});
        post(strand, [] {});
        BOOST_TEST(mentions(text_of(ctx.pending()), {"strand \"s\", paused, with 2 handlers"}));
        BOOST_TEST(strand.step());
        ctx.advance(1h);
        strand.resume();
        strand.wait_idle(0s);
        BOOST_TEST(strand.log() == (lockstep::handler_log{{1, 1min}, {2, 61min}}));
    });
}

BOOST_AUTO_TEST_CASE(a_sync_executor_drives_the_context)
{
    on_each_executor([](test_context& ctx, const any_io_executor& executor) {
        const lockstep::sync_executor blocking(executor, "target", 0s);
        int calls = 0;
        post(blocking, [&] { post(blocking, [&] { ++calls; }); });
        BOOST_TEST(calls == 1);
        post(ctx.get_executor(), [&] {
            post(executor, [] {});
            post(blocking, [&] { ++calls; });
            BOOST_TEST(calls == 2);
        });
        ctx.run();
    });
}

BOOST_AUTO_TEST_CASE(a_stream_may_run_on_it)
{
    on_each_executor([](test_context&, const any_io_executor& executor) {
        const auto delayed = [&](lockstep::diagram& d) {
            const lockstep::diagram_output out = d.output();
            launch(executor, [in = d.input(0), out]() -> awaitable<void> {
                while (const auto value = co_await in.next()) {
                    co_await sleep_for(1ms);
                    out(*value);
                }
                out.finish();
            });
            return out;
        };
        LOCKSTEP_CHECK(lockstep::validate({"a--b--|"}, delayed, "-a--b-|"));
    });
}

BOOST_AUTO_TEST_CASE(the_cancel_sweep_reaches_it)
{
    bool flawed = false;
    sweep_each_executor({.cancel = true}, flawed, [&](test_context& ctx, const any_io_executor& executor) {
        const body nap = [&]() -> awaitable<void> {
            try {
                co_await sleep_for(1s);
            } catch (const system_error&) {
                if (flawed)
                    throw std::logic_error("the flaw");
                throw;
            }
        };
        ctx.block_on(asio::co_spawn(executor, nap(), use_awaitable));
    });
}

BOOST_AUTO_TEST_CASE(the_destroy_sweep_takes_its_tasks_with_the_context)
{
    for (const support::executor_kind& kind : support::executor_kinds(1)) {
        BOOST_TEST_INFO_SCOPE(kind.name);
        std::vector<lockstep::task<>> tasks;
        const std::function<void(test_context&)> run = [&](test_context& ctx) {
            tasks.push_back(recording_spawner(kind.make(ctx)).spawn(sleep_for(1s)));
            ctx.run();
        };
        LOCKSTEP_CHECK(lockstep::explore(run, {.runs = 1, .sweep = {.destroy = true}}));
        BOOST_TEST(std::ranges::count(tasks, task_state::cancelled, &lockstep::task<>::state) != 0);
        BOOST_TEST(std::ranges::all_of(tasks, &lockstep::task<>::done));
    }
}

BOOST_AUTO_TEST_CASE(the_fault_sweep_reaches_its_sockets)
{
    bool flawed = false;
    sweep_each_executor({.fault = true}, flawed, [&](test_context&, const any_io_executor& executor) {
        asio::local::stream_protocol::socket one(executor);
        asio::local::stream_protocol::socket other(executor);
        asio::local::connect_pair(one, other);
        error_code failed;
        one.write_some(asio::buffer("x"), failed);
        if (failed && flawed)
            throw std::logic_error("the flaw");
    });
}

BOOST_AUTO_TEST_SUITE_END()
