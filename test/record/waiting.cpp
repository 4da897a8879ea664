#include "record/common.hpp"
#include "support/standard_error.hpp"

#include <boost/asio/experimental/awaitable_operators.hpp>

using lockstep::deadlock_error;
using lockstep::timeout_error;

namespace {

awaitable<void> heartbeat(asio::steady_timer& timer, int& beats)
{
    for (;; ++beats) {
        timer.expires_after(1s);
        co_await timer.async_wait(use_awaitable);
    }
}

/// Each link starts the next in another way, and ends. The last sets `reached`.
void chain(const recording_spawner& rec, const asio::any_io_executor& executor, int links, bool& reached)
{
    if (links == 0) {
        reached = true;
        return;
    }
    const auto next = [rec, links, &reached](const asio::any_io_executor& on) { chain(rec, on, links - 1, reached); };
    const body coroutine = [next]() -> awaitable<void> {
        co_await sleep_for(1ms);
        next(co_await asio::this_coro::executor);
    };
    const action handler = [next, rec] { next(rec.get_executor()); };
    switch (links % 6) {
    case 0:
        rec.spawn(coroutine);
        break;
    case 1:
        post(asio::make_strand(executor), handler);
        break;
    case 2:
        rec.spawn_detached(coroutine);
        break;
    case 3:
        after(executor, 1ms, handler);
        break;
    case 4:
        launch(executor, coroutine);
        break;
    default:
        post(executor, handler);
    }
}

} // namespace

BOOST_FIXTURE_TEST_SUITE(waiting, recorded)

BOOST_AUTO_TEST_CASE(the_wait_takes_in_plain_work_at_any_depth_and_nothing_else)
{
    bool reached = false;
    after(ctx.get_executor(), 1h, [] {});
    chain(rec, rec.get_executor(), 60, reached);
    BOOST_TEST(!rec.idle());

    rec.wait_idle(1s);
    BOOST_TEST(reached);
    BOOST_TEST(ctx.elapsed() == 40ms);
}

BOOST_AUTO_TEST_CASE(a_work_guard_holds_up_the_wait_and_the_context)
{
    auto guard = asio::make_work_guard(rec.get_executor());
    BOOST_TEST(throws<deadlock_error>([&] { rec.wait_idle(1s); }, {"plain work", "of a recording_spawner"}));
    BOOST_CHECK_THROW(ctx.run(), deadlock_error);
    guard.reset();
    BOOST_TEST(rec.idle());
    BOOST_TEST(ctx.pending().empty());
}

BOOST_AUTO_TEST_CASE(work_that_ends_at_the_limit_is_in_time)
{
    const body two_steps = []() -> awaitable<void> {
        co_await sleep_for(1s);
        co_await lockstep::yield();
    };
    rec.spawn(two_steps);
    rec.wait_idle(1s);

    const auto wait = [&](nanoseconds limit) -> awaitable<void> {
        rec.spawn(two_steps);
        co_await rec.async_wait_idle(limit, use_awaitable);
    };
    ctx.block_on(wait(1s));
    BOOST_CHECK_THROW(ctx.block_on(wait(1s - 1ns)), timeout_error);
    BOOST_TEST(ctx.elapsed() == 3s - 1ns);
    rec.wait_idle(1ns);
}

BOOST_AUTO_TEST_CASE(every_report_names_the_unfinished_tasks)
{
    ctx.advance(500ms);
    rec.spawn(sleep_for(1s), {.name = "quick"});
    const std::string stuck = "task \"stuck\" (waiting.cpp:" + std::to_string(__LINE__ + 1) + "), spawned at 500 ms";
    rec.spawn(for_ever(), {.name = "stuck"});

    BOOST_TEST(ctx.pending().tasks == 2U);
    BOOST_TEST(mentions(text_of(ctx.pending()), {stuck, "\"quick\""}));
    BOOST_TEST(throws<timeout_error>([&] { rec.wait_idle(10ms); }, {"after 10 ms of virtual time", stuck, "quick"}));
    BOOST_TEST(throws<deadlock_error>([&] { rec.wait_idle(1h); }, {"deadlock", stuck}));
    BOOST_TEST(throws<deadlock_error>([&] { rec.wait_idle(std::chrono::hours::max()); }, {stuck}));
    BOOST_TEST(throws<deadlock_error>([&] { ctx.run(); }, {stuck}));
    BOOST_TEST(throws<timeout_error>([&] { ctx.block_on(rec.async_wait_idle(1s, use_awaitable)); }, {stuck}));
    BOOST_TEST(throws<lockstep::error>([&] { ctx.verify(); }, {stuck}));
    BOOST_TEST(text_of(ctx.pending()).find("quick") == std::string::npos);

    for (int more = 0; more < 150; ++more)
        rec.spawn(for_ever());
    BOOST_TEST(throws<deadlock_error>([&] { rec.wait_idle(1s); }, {stuck, "and 51 more tasks"}));
    rec.cancel_all();
    rec.wait_idle(0s);
}

BOOST_AUTO_TEST_CASE(an_exception_is_rethrown_once_unless_get_took_it)
{
    const auto taken = rec.spawn(fail_after(1s, "taken"));
    rec.spawn(fail_after(2s, "left"));
    ctx.advance(1s);
    BOOST_TEST(throws<std::range_error>([&] { taken.get(); }, {"taken"}));
    BOOST_TEST(throws<std::range_error>([&] { rec.wait_idle(5s); }, {"left"}));
    rec.wait_idle(0s);
}

BOOST_AUTO_TEST_CASE(several_exceptions_are_all_reported)
{
    rec.spawn(fail_after(2s, "second"), {.name = "b"});
    rec.spawn(fail_after(1s, "first"), {.name = "a", .background = true});
    for (int more = 0; more < 40; ++more)
        rec.spawn(fail_after(3s, "later"));

    const auto wait = rec.async_wait_idle(5s, use_task);
    ctx.run();
    try {
        wait.get();
        BOOST_ERROR("nothing was thrown");
    } catch (const lockstep::task_errors& all) {
        BOOST_TEST(mentions(all.what(), {"42 tasks failed", "task \"a\" (", "threw \"first\"", "threw \"second\""}));
        BOOST_TEST(all.exceptions().size() == 42U);
        BOOST_TEST(throws<std::range_error>([&] { std::rethrow_exception(all.exceptions().front()); }, {"first"}));
    }
}

#if !defined(LOCKSTEP_STANDALONE_ASIO) // whose errors have no place
BOOST_AUTO_TEST_CASE(a_report_leaves_out_the_line_of_asio_that_made_an_error)
{
    const auto task = rec.spawn([]() -> boost::asio::awaitable<void> {
        co_await lockstep::yield();
        static constexpr boost::source_location place("asio/x.hpp", 9, "void f(T) [with T = int]");
        throw boost::system::system_error(boost::system::error_code(boost::asio::error::eof, &place), "read [1:2] of");
    });
    ctx.run();
    BOOST_TEST(throws<lockstep::error>([&] { ctx.verify(); }, {"threw \"read [1:2] of: End of file\"\n"}));
    BOOST_CHECK_THROW(task.get(), boost::system::system_error);
}
#endif

BOOST_AUTO_TEST_CASE(an_exception_that_goes_with_its_recorder_is_printed)
{
    const auto printed_after = [](const std::function<void(const recording_spawner&)>& then) {
        return standard_error_of([&] {
            std::jthread([&] { // away from the fixture, which would answer for it
                asio::io_context plain;
                const recording_spawner own(plain);
                own.spawn_detached(fail_after(0s, "no such item"), {.name = "load"});
                plain.run();
                then(own);
            });
        });
    };
    BOOST_TEST(support::mentions(printed_after([](const auto&) {}), {"task \"load\"", "threw \"no such item\""}));
    BOOST_TEST(printed_after([](const auto& own) { BOOST_CHECK_THROW(own.wait_idle(0s), std::exception); }) == "");
}

BOOST_AUTO_TEST_CASE(the_advice_of_a_wait_fits_the_work_that_held_it_up)
{
    const auto advice = [&] {
        try {
            rec.wait_idle(1s);
        } catch (const lockstep::error& failure) {
            return std::string(failure.what());
        }
        return std::string();
    };
    const auto lacks = [](const std::string& text, const char* part) { return text.find(part) == std::string::npos; };

    auto guard = asio::make_work_guard(rec.get_executor());
    const std::string for_plain_work = advice();
    BOOST_TEST(support::mentions(for_plain_work, {"deadlock", "reset its work guard"}));
    BOOST_TEST((lacks(for_plain_work, "background") && lacks(for_plain_work, "raise the limit")), for_plain_work);

    rec.spawn(sleep_for(1h));
    BOOST_TEST(support::mentions(advice(), {"cancel_all()", "reset its work guard", "raise the limit"}));

    guard.reset();
    const std::string for_a_task = advice();
    BOOST_TEST((!lacks(for_a_task, "cancel_all()") && lacks(for_a_task, "Plain work")), for_a_task);
    ctx.run();
}

BOOST_AUTO_TEST_CASE(a_timeout_mentions_the_exception_that_may_have_caused_it)
{
    const auto producer = rec.spawn(fail_after(1s, "broke"));
    rec.spawn(sleep_for(1h));
    BOOST_TEST(throws<timeout_error>([&] { rec.wait_idle(2s); }, {"threw \"broke\""}));
    BOOST_CHECK_THROW(rec.wait_idle(1h), std::range_error);
}

BOOST_AUTO_TEST_CASE(the_end_of_a_case_finds_what_a_vanished_recorder_left)
{
    const auto failing = recording_spawner(ctx).spawn(fail_after(1s, "unseen"), {.name = "careless"});
    ctx.run();
    for (int more = 0; more < 100; ++more)
        recording_spawner{ctx};
    BOOST_TEST(throws<lockstep::error>([&] { ctx.verify(); }, {"nobody saw", "\"careless\"", "threw \"unseen\""}));
    BOOST_CHECK_THROW(failing.get(), std::range_error);
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(a_task_whose_handler_is_dropped_fails)
{
    rec.spawn(asio::async_initiate<const asio::use_awaitable_t<>, void()>([](auto) {}, use_awaitable));
    BOOST_TEST(throws<lockstep::error>([&] { rec.wait_idle(1s); }, {"dropped its completion handler"}));
}

BOOST_AUTO_TEST_CASE(a_background_task_does_not_hold_up_the_wait_whoever_made_its_timer)
{
    using namespace asio::experimental::awaitable_operators;
    int beats = 0;
    asio::steady_timer timer(rec.get_executor());
    const auto beating = rec.spawn(heartbeat(timer, beats) || for_ever(), {.background = true});
    rec.spawn(sleep_for(3500ms));

    rec.wait_idle(1min);
    BOOST_TEST(beats == 3);
    ctx.verify();

    rec.cancel_all();
    rec.wait_idle(0s);
    BOOST_TEST(beating.state() == task_state::cancelled);
}

BOOST_AUTO_TEST_CASE(what_a_background_task_hands_to_the_recorder_is_waited_for)
{
    int sessions = 0;
    const body session = [&]() -> awaitable<void> {
        co_await sleep_for(1s);
        co_await sleep_for(1s);
        ++sessions;
    };
    for (const bool plain : {false, true}) {
        rec.spawn(body([&]() -> awaitable<void> {
                      if (plain)
                          launch(rec.get_executor(), session);
                      else
                          rec.spawn(session);
                      co_await for_ever();
                  }),
                  {.background = true});
        ctx.run_ready();
        rec.wait_idle(5s);
        BOOST_TEST(sessions == (plain ? 2 : 1));
    }
}

BOOST_AUTO_TEST_CASE(a_task_can_await_the_others_and_its_own_plain_children)
{
    std::string order;
    const auto waiter = [&](const char* name, nanoseconds child_takes) -> awaitable<void> {
        after(co_await asio::this_coro::executor, child_takes, [&] { order += "child "; });
        co_await rec.async_wait_idle(1min, use_awaitable);
        order += name;
        co_await sleep_for(1s);
    };
    rec.spawn(waiter("first ", 3s));
    rec.spawn(waiter("second ", 1s));
    rec.spawn(sleep_for(2s));
    const auto outside = rec.async_wait_idle(1min, use_task);

    rec.wait_idle(1min);
    BOOST_TEST(order == "child child first second ");
    BOOST_TEST(ctx.elapsed() == 4s);
    ctx.run();
    BOOST_TEST(outside.duration() == 4s);
}

BOOST_AUTO_TEST_CASE(a_plain_coroutine_that_waits_for_itself_is_told_so)
{
    const auto plain = asio::co_spawn(rec.get_executor(), rec.async_wait_idle(1s, use_awaitable), use_task);
    ctx.run();
    BOOST_TEST(throws<timeout_error>([&] { plain.get(); }, {"waits for itself"}));
}

BOOST_AUTO_TEST_CASE(the_asynchronous_wait_keeps_asios_conventions)
{
    const auto strand = asio::make_strand(ctx);
    bool called = false;
    rec.async_wait_idle(1s, asio::bind_executor(strand, [&](const std::exception_ptr& failure) {
                            called = true;
                            BOOST_TEST(!failure);
                            BOOST_TEST(strand.running_in_this_thread());
                        }));
    BOOST_TEST(!called);
    ctx.run_ready();
    BOOST_TEST(called);

    auto deferred = rec.async_wait_idle(5s, asio::deferred);
    rec.spawn(sleep_for(1s));
    auto future = std::move(deferred)(asio::use_future);
    const auto cancelled = rec.async_wait_idle(5s, use_task);
    const auto cancelled_task = rec.spawn(rec.async_wait_idle(5s, use_awaitable));
    ctx.run_ready();
    cancelled.cancel();
    cancelled_task.cancel();
    ctx.run_ready();
    BOOST_TEST(cancelled.state() == task_state::cancelled);
    BOOST_TEST(cancelled_task.state() == task_state::cancelled);

    ctx.run();
    future.get();
    BOOST_TEST(ctx.elapsed() == 1s);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(schedules)

BOOST_AUTO_TEST_CASE(no_schedule_makes_a_wait_early_or_late)
{
    const auto scenario = [](test_context& ctx) {
        const recording_spawner rec(ctx);
        int beats = 0;
        asio::steady_timer timer(rec.get_executor());
        rec.spawn(heartbeat(timer, beats), {.background = true});

        bool first = false;
        chain(rec, rec.get_executor(), 6, first);
        rec.wait_idle(4ms);
        BOOST_TEST(first);

        bool second = false;
        const auto inner = rec.spawn([&]() -> awaitable<bool> {
            chain(rec, co_await asio::this_coro::executor, 5, second);
            co_await rec.async_wait_idle(3ms, use_awaitable);
            co_return second;
        });
        ctx.block_on(rec.async_wait_idle(3ms, use_awaitable));
        BOOST_TEST(inner.get());

        const auto stopped = rec.spawn(for_ever());
        post(rec.get_executor(), [&] { rec.cancel_all(); });
        rec.wait_idle(0s);
        BOOST_TEST(stopped.state() == task_state::cancelled);
    };
    for (const auto threads : {lockstep::threads::one, lockstep::threads::many})
        LOCKSTEP_CHECK(lockstep::explore(scenario, {.runs = 200, .threads = threads, .check_determinism = true}));
}

BOOST_AUTO_TEST_CASE(a_trace_names_the_task)
{
    test_context ctx({.trace = true});
    const recording_spawner rec(ctx);
    rec.spawn(sleep_for(1s), {.name = "load"});
    rec.wait_idle(1s);
    BOOST_TEST(ctx.trace().steps.front().task == "load");
    BOOST_TEST(ctx.trace().steps.back().task == "load");
}

BOOST_AUTO_TEST_SUITE_END()
