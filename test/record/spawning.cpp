#include "record/common.hpp"

#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/experimental/channel.hpp>

#include <algorithm>
#include <array>

using lockstep::spawn_kind;
using lockstep::spawn_log;
using lockstep::with_timeout;

namespace {

struct no_default
{
    explicit no_default(int given) : value(given) {}
    int value;
};

/// An operation that completes at once.
template <class Signature, class... Arguments>
auto complete_with(Arguments... arguments)
{
    return asio::async_initiate<const lockstep::use_task_t, Signature>(
        [](auto handler, auto... given) { std::move(handler)(std::move(given)...); }, use_task,
        std::move(arguments)...);
}

} // namespace

BOOST_FIXTURE_TEST_SUITE(spawning, recorded)

BOOST_AUTO_TEST_CASE(a_handle_has_the_result_once_the_task_is_done)
{
    const auto answer = rec.spawn(answer_after(2s), {.name = "answer"});
    BOOST_TEST(!answer.done());
    BOOST_TEST(throws<usage_error>([&] { answer.get(); }, {"task \"answer\" (spawning.cpp:", "has not ended"}));
    BOOST_TEST(throws<usage_error>([&] { static_cast<void>(answer.completed_at()); }, {"has not ended"}));

    rec.wait_idle(5s);
    BOOST_TEST(answer.get() == 42);
    BOOST_TEST(answer.get() == 42);
    BOOST_TEST(answer.duration() == 2s);
    BOOST_TEST(ctx.elapsed() == 2s);
}

BOOST_AUTO_TEST_CASE(a_task_never_starts_inside_spawn)
{
    std::string order;
    post(ctx.get_executor(), [&] {
        rec.spawn(body([&]() -> awaitable<void> {
            order += "task ";
            co_return;
        }));
        order += "spawner ";
    });
    ctx.run();
    BOOST_TEST(order == "spawner task ");
}

BOOST_AUTO_TEST_CASE(a_task_that_never_suspends_takes_one_step_and_its_posts_keep_their_place)
{
    std::string order;
    const auto task = rec.spawn(body([&]() -> awaitable<void> {
        const asio::any_io_executor own = co_await asio::this_coro::executor;
        post(own, [&] { order += "own "; });
        post(ctx.get_executor(), [&] { order += "other "; });
    }));
    ctx.step();
    BOOST_TEST(task.done());
    BOOST_TEST(order.empty());
    ctx.run();
    BOOST_TEST(order == "own other ");
}

BOOST_AUTO_TEST_CASE(a_function_lives_until_its_task_ends_and_no_longer)
{
    auto captured = std::make_shared<int>(7);
    const std::weak_ptr<int> watch = captured;
    const auto task = rec.spawn([kept = std::move(captured)]() -> awaitable<int> {
        co_await sleep_for(1s);
        co_return *kept;
    });
    ctx.advance(500ms);
    BOOST_TEST(!watch.expired());
    ctx.advance_until([&] { return task.done(); }, 1s);
    BOOST_TEST(watch.expired());
    BOOST_TEST(task.get() == 7);
}

BOOST_AUTO_TEST_CASE(a_result_may_be_move_only_and_have_no_default)
{
    using boxes = std::vector<std::unique_ptr<int>>;
    const auto boxed = rec.spawn([]() -> awaitable<boxes> {
        boxes made;
        made.push_back(std::make_unique<int>(3));
        co_return made;
    });
    const auto plain = rec.spawn([]() -> awaitable<no_default> { co_return no_default(4); });

    BOOST_TEST(ctx.block_on(plain.result()).value == 4);
    BOOST_TEST(*boxed.get().at(0) == 3);
    BOOST_TEST(throws<usage_error>([&] { boxed.get(); }, {"already been moved out"}));
    BOOST_TEST(plain.take().value == 4);
    BOOST_TEST(throws<usage_error>([&] { plain.get(); }, {"already been moved out"}));
}

LOCKSTEP_FIXTURE_TEST_CASE(a_spawn_with_options_can_stand_in_a_co_await_expression, recorded)
{
    const int answer = co_await rec.spawn(answer_after(1s), {.name = "a name too long for a small string"}).result();
    BOOST_TEST(answer == 42);
    BOOST_TEST(rec.log().at(0).name == "a name too long for a small string");
    BOOST_CHECK_THROW(co_await rec.spawn(fail_after(1s, "no"), {.name = "x"}), std::range_error);
}

BOOST_AUTO_TEST_CASE(cancelling_a_wait_on_a_handle_leaves_the_task_alone)
{
    const auto slow = rec.spawn(answer_after(2s));
    const auto wait = slow.async_wait(use_task);
    const auto patient = slow.async_wait(use_task);
    wait.cancel();
    BOOST_TEST(wait.state() == task_state::cancelled);

    ctx.run();
    BOOST_TEST(slow.get() == 42);
    BOOST_TEST(patient.duration() == 2s);
}

BOOST_AUTO_TEST_CASE(spawns_on_one_line_keep_their_own_names_and_priorities)
{
    const spawn_log expected{{.name = "a"}, {.name = "a"}, {.name = "b"}, {.name = "b", .priority = 1}, {.name = "a"}};
    std::string name;
    for (const lockstep::spawn_record& each : expected)
        rec.spawn(sleep_for(1s), {.name = name = each.name, .priority = each.priority});
    const unsigned line = __LINE__ + 1;
    rec.spawn(sleep_for(1s), {.name = "a"});
    rec.wait_idle(1s);

    spawn_log log = rec.log();
    BOOST_TEST(log.back().location.line() == line);
    log.pop_back();
    BOOST_TEST(log == expected);
}

BOOST_AUTO_TEST_CASE(the_log_has_each_spawn)
{
    ctx.advance(1s);
    const auto parent = [&]() -> awaitable<void> {
        co_await sleep_for(1s);
        rec.spawn_detached(fail_after(1s, "no"), {.name = "child", .priority = -3});
    };
    const unsigned line = __LINE__ + 1;
    rec.spawn(body(parent), {.name = "parent"});
    rec.spawn(for_ever(), {.background = true});
    rec.spawn(for_ever(), {.name = "a\nb"}).cancel();
    BOOST_CHECK_THROW(rec.wait_idle(5s), std::range_error);

    const spawn_log log = rec.log();
    const spawn_log expected{
        {.name = "parent"},
        {.background = true, .state = task_state::running},
        {.name = "a\nb", .state = task_state::cancelled},
        {.name = "child", .kind = spawn_kind::detached, .priority = -3, .state = task_state::failed}};
    BOOST_TEST(log == expected);
    BOOST_TEST(log == expected, boost::test_tools::per_element());
    BOOST_TEST(log[0] != log[3]);
    BOOST_TEST(log[0].location.line() == line);
    BOOST_TEST(log[0].parent == 0U);
    BOOST_TEST(!log[1].end.has_value());
    BOOST_TEST(text_of(log[3]) == "#4 detached task \"child\" (spawning.cpp:" + std::to_string(line - 3) +
                                      "), priority -3, child of #1, spawned at 2 s, failed at 3 s");
    BOOST_TEST(mentions(text_of(log), {"#2 background unnamed task", "\"a\\x0ab\""}));
    BOOST_TEST(text_of(expected[0]) == "task \"parent\", finished");
}

BOOST_AUTO_TEST_CASE(priority_does_not_change_the_order)
{
    std::string order;
    for (const int priority : {1, 9, 5})
        rec.spawn(body([&order, priority]() -> awaitable<void> {
                      order += std::to_string(priority);
                      co_return;
                  }),
                  {.priority = priority});
    rec.wait_idle(0s);
    BOOST_TEST(order == "195");
}

BOOST_AUTO_TEST_CASE(a_capped_log_keeps_the_newest_and_reports_still_name_the_rest)
{
    const recording_spawner capped(ctx, {.log_capacity = 2});
    capped.spawn(sleep_for(1h), {.name = "oldest"});
    for (const char* name : {"a", "b", "c"})
        capped.spawn(sleep_for(1s), {.name = name});

    BOOST_TEST(throws<lockstep::timeout_error>([&] { capped.wait_idle(2s); }, {"task \"oldest\""}));
    capped.wait_idle(1h);
    BOOST_TEST(capped.log() == (spawn_log{{.name = "b"}, {.name = "c"}}));
    BOOST_TEST(capped.log().dropped == 2U);
    BOOST_TEST(capped.log().back().id == 4U);

    const recording_spawner silent(ctx, {.log_capacity = 0});
    silent.spawn(sleep_for(1s));
    silent.wait_idle(1s);
    BOOST_TEST(text_of(silent.log()) == "[\n  1 dropped\n]");
}

BOOST_AUTO_TEST_CASE(spawn_runs_in_the_strand_and_spawn_detached_outside_it)
{
    const auto strand = asio::make_strand(ctx);
    const auto inside = [&]() -> awaitable<bool> { co_return strand.running_in_this_thread(); };
    const recording_spawner typed(strand);
    const std::array spawners{lockstep::spawner(typed), lockstep::spawner(asio::any_io_executor(strand)),
                              lockstep::spawner(typed.get_executor())};
    for (const lockstep::spawner& each : spawners) {
        const auto attached = each.spawn(inside);
        const auto detached = each.spawn_detached(inside);
        ctx.run_ready();
        BOOST_TEST(attached.get());
        BOOST_TEST(!detached.get());
    }
}

BOOST_AUTO_TEST_CASE(cancel_spares_detached_tasks_and_cancel_all_spares_none)
{
    const auto attached = rec.spawn(for_ever());
    const auto detached = rec.spawn_detached(for_ever());
    ctx.run_ready();

    lockstep::spawner(rec).cancel();
    const auto later = rec.spawn(for_ever(), {.background = true});
    ctx.run_ready();
    BOOST_TEST(attached.state() == task_state::cancelled);
    BOOST_CHECK_THROW(attached.get(), system_error);
    BOOST_TEST(!detached.done());
    BOOST_TEST(!later.done());

    rec.cancel_all();
    rec.wait_idle(0s);
    BOOST_TEST(detached.state() == task_state::cancelled);
    BOOST_TEST(later.state() == task_state::cancelled);
}

BOOST_AUTO_TEST_CASE(a_task_cancelled_before_it_begins_does_not_begin)
{
    bool began = false;
    const auto task = rec.spawn(body([&]() -> awaitable<void> {
        began = true;
        co_return;
    }));
    task.cancel();
    rec.wait_idle(0s);
    BOOST_TEST(task.state() == task_state::cancelled);
    BOOST_TEST(!began);
}

BOOST_AUTO_TEST_CASE(a_child_of_a_cancelled_task_does_not_escape)
{
    rec.spawn(body([&]() -> awaitable<void> {
        try {
            co_await for_ever();
        } catch (const system_error&) {
            rec.spawn(for_ever(), {.name = "child"});
            rec.spawn_detached(sleep_for(1s), {.name = "clean up"});
        }
    }));
    ctx.run_ready();
    rec.cancel();
    rec.wait_idle(1s);
    BOOST_TEST(rec.log().at(1).state == task_state::cancelled);
    BOOST_TEST(rec.log().at(2).state == task_state::finished);
}

BOOST_AUTO_TEST_CASE(each_of_asios_ways_to_say_cancelled_is_understood_if_it_was_asked_for)
{
    using namespace asio::experimental::awaitable_operators;
    asio::experimental::channel<void(error_code, int)> channel(ctx);
    const auto receiving = rec.spawn(channel.async_receive(use_awaitable));
    const auto both = rec.spawn(for_ever() && for_ever());
    ctx.run_ready();
    rec.cancel_all();
    rec.wait_idle(0s);
    BOOST_TEST(receiving.state() == task_state::cancelled);
    BOOST_TEST(both.state() == task_state::cancelled);

    const auto surprised = rec.spawn(channel.async_receive(use_awaitable));
    ctx.run_ready();
    channel.cancel();
    BOOST_CHECK_THROW(rec.wait_idle(0s), system_error);
    BOOST_TEST(surprised.state() == task_state::failed);
}

BOOST_AUTO_TEST_CASE(misuse_is_named)
{
    BOOST_TEST(throws<usage_error>([] { lockstep::spawner{asio::any_io_executor()}; }, {"empty executor"}));
    BOOST_TEST(throws<usage_error>([] { lockstep::task<int>().get(); }, {"handle is empty"}));
    BOOST_TEST(throws<usage_error>([&] { rec.wait_idle(-1s); }, {"wait_idle()", "-1 s"}));
    BOOST_TEST(throws<usage_error>([&] { ctx.block_on(rec.async_wait_idle(-1s, use_awaitable)); }, {"-1 s"}));

    rec.spawn(awaitable<void>());
    BOOST_TEST(throws<usage_error>([&] { rec.wait_idle(0s); }, {"empty awaitable"}));

    post(rec.get_executor(), [&] { rec.wait_idle(1s); });
    BOOST_TEST(throws<usage_error>([&] { ctx.run_ready(); }, {"would wait for itself"}));
    post(ctx.get_executor(), [&] { rec.wait_idle(1s); });
    BOOST_TEST(throws<usage_error>([&] { ctx.run_ready(); }, {"wait_idle() was called from inside a handler"}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(using_a_task_as_a_token, lockstep::fixture)

BOOST_AUTO_TEST_CASE(the_handle_tells_when_the_operation_completed)
{
    ctx.advance(1s);
    asio::steady_timer timer(ctx, 30s);
    const lockstep::task<void> wait = timer.async_wait(use_task);
    ctx.advance(30s - 1ns);
    BOOST_TEST(!wait.done());

    ctx.advance(1min);
    BOOST_TEST(wait.state() == task_state::finished);
    BOOST_TEST((wait.completed_at() == timer.expiry()));
    BOOST_TEST(wait.duration() == 30s);
}

BOOST_AUTO_TEST_CASE(each_signature_gives_the_value_that_use_awaitable_would)
{
    const error_code fine;
    const lockstep::task<void> nothing = complete_with<void()>();
    BOOST_TEST(nothing.done());
    BOOST_TEST(complete_with<void(int)>(1).get() == 1);
    BOOST_TEST((complete_with<void(const error_code&, const std::string&)>(fine, "text").get() == "text"));
    BOOST_TEST(
        (*complete_with<void(std::exception_ptr, std::unique_ptr<int>)>(nullptr, std::make_unique<int>(2)).get() == 2));
    BOOST_TEST((complete_with<void(error_code, int, char)>(fine, 1, 'a').get() == std::tuple(1, 'a')));
    BOOST_TEST((complete_with<void(int, error_code) noexcept>(1, fine).get() == std::tuple(1, fine)));
    BOOST_TEST(complete_with<void(no_default)>(no_default(3)).get().value == 3);

    const auto failed = complete_with<void(error_code, int)>(asio::error::eof, 1);
    BOOST_TEST(failed.state() == task_state::failed);
    BOOST_TEST(throws<system_error>([&] { failed.get(); }, {"End of file"}));
}

BOOST_AUTO_TEST_CASE(several_signatures_give_a_variant)
{
    const auto start = [](auto... arguments) {
        return asio::async_initiate<const lockstep::use_task_t, void(error_code), void(error_code, int), void(char)>(
            [](auto handler, auto... given) { handler(given...); }, use_task, arguments...);
    };
    BOOST_TEST(start(error_code()).get().index() == 0U);
    BOOST_TEST(std::get<int>(start(error_code(), 7).get()) == 7);
    BOOST_TEST(std::get<char>(start('c').get()) == 'c');
}

BOOST_AUTO_TEST_CASE(the_handle_cancels_the_operation)
{
    asio::steady_timer timer(ctx, 1h);
    const auto wait = timer.async_wait(use_task);
    const auto raw = timer.async_wait(asio::as_tuple(use_task));
    const auto coroutine = asio::co_spawn(asio::make_strand(ctx), answer_after(1h), use_task);
    ctx.run_ready();

    wait.cancel();
    coroutine.cancel();
    ctx.run_ready();
    BOOST_TEST(wait.state() == task_state::cancelled);
    BOOST_TEST(coroutine.state() == task_state::cancelled);
    BOOST_TEST(!raw.done());

    raw.cancel();
    ctx.run_ready();
    BOOST_TEST(std::get<0>(raw.get()) == asio::error::operation_aborted);
}

BOOST_AUTO_TEST_CASE(a_callback_that_is_called_twice_or_never_is_reported)
{
    std::function<void(int)> callback;
    const auto start = [&] {
        return asio::async_initiate<const lockstep::use_task_t, void(int)>([&](auto handler) { callback = handler; },
                                                                           use_task);
    };
    const auto twice = start();
    after(ctx.get_executor(), 1s, [&] { callback(1); });
    BOOST_TEST(ctx.block_on(twice.result()) == 1);
    BOOST_TEST(twice.duration() == 1s);
    BOOST_TEST(throws<usage_error>([&] { callback(2); }, {"completed twice"}));
    BOOST_TEST(twice.get() == 1);

    const auto never = start();
    after(ctx.get_executor(), 1s, [&] { callback = nullptr; });
    BOOST_TEST(throws<lockstep::error>([&] { ctx.block_on(never.result()); }, {"dropped its completion handler"}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(timeouts, recorded)

LOCKSTEP_FIXTURE_TEST_CASE(an_operation_that_is_in_time_gives_its_result, recorded)
{
    const int answer = co_await with_timeout(answer_after(1s), 2s);
    BOOST_TEST(answer == 42);
    const int just = co_await with_timeout(answer_after(1s), 1s);
    BOOST_TEST(just == 42);
    BOOST_CHECK_THROW(co_await with_timeout(fail_after(1s, "own"), std::chrono::hours::max()), std::range_error);
    BOOST_CHECK_THROW(co_await with_timeout(answer_after(1s), -1s), usage_error);
    co_await lockstep::settle();
    BOOST_TEST(ctx.elapsed() == 3s);
    BOOST_TEST(ctx.pending().timers == 0U);
}

BOOST_AUTO_TEST_CASE(a_late_operation_is_cancelled_and_has_unwound_before_the_error)
{
    bool unwound = false;
    const auto stubborn = [&](bool fails) -> awaitable<no_default> {
        asio::steady_timer timer(ctx, 1h);
        co_await timer.async_wait(asio::as_tuple(use_awaitable));
        co_await asio::this_coro::reset_cancellation_state();
        co_await sleep_for(1s);
        unwound = true;
        if (fails)
            throw std::range_error("while unwinding");
        co_return no_default(1);
    };
    BOOST_TEST(throws<lockstep::timeout_error>([&] { ctx.block_on(with_timeout(stubborn(false), 2s)); },
                                               {"with_timeout() (spawning.cpp:", "after 2 s"}));
    BOOST_TEST(unwound);
    BOOST_TEST(ctx.elapsed() == 3s);

    try {
        ctx.block_on(with_timeout(stubborn(true), 2s));
        BOOST_ERROR("nothing was thrown");
    } catch (const lockstep::timeout_error& late) {
        BOOST_TEST(throws<std::range_error>([&] { std::rethrow_if_nested(late); }, {"while unwinding"}));
    }
}

BOOST_AUTO_TEST_CASE(the_shorter_of_nested_limits_wins_and_a_cancellation_is_passed_on)
{
    const auto outer = rec.spawn(with_timeout(with_timeout(for_ever(), 1h), 2s));
    const auto inner = rec.spawn(with_timeout(with_timeout(for_ever(), 1s), 1h));
    const auto cancelled = rec.spawn(with_timeout(for_ever(), 1h));
    rec.spawn(with_timeout(for_ever(), 1h), {.background = true});
    ctx.advance(3s);
    cancelled.cancel();
    BOOST_TEST(throws<lockstep::timeout_error>([&] { outer.get(); }, {"after 2 s"}));
    BOOST_TEST(throws<lockstep::timeout_error>([&] { inner.get(); }, {"after 1 s"}));

    rec.wait_idle(0s);
    BOOST_TEST(cancelled.state() == task_state::cancelled);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(lifetimes)

BOOST_AUTO_TEST_CASE(the_spawner_the_context_and_the_handles_may_go_in_any_order)
{
    std::array order{0, 1, 2};
    do {
        auto ctx = std::make_unique<test_context>();
        std::optional<recording_spawner> rec(std::in_place, asio::make_strand(*ctx));
        const auto token = std::make_shared<int>();
        std::vector<lockstep::task<>> handles;

        handles.push_back(rec->spawn(body([token, strand = asio::make_strand(*ctx)]() -> awaitable<void> {
            co_await asio::co_spawn(strand, for_ever(), use_awaitable);
        })));
        handles.push_back(rec->spawn(handles.front().result()));
        handles.push_back(rec->spawn(rec->async_wait_idle(1h, use_awaitable)));
        handles.push_back(rec->async_wait_idle(1h, use_task));
        handles.push_back(rec->spawn(with_timeout(for_ever(), 1h)));
        ctx->run_ready();
        handles.push_back(rec->spawn(for_ever()));

        for (const int which : order) {
            if (which == 0)
                rec.reset();
            else if (which == 1)
                handles.clear();
            else
                ctx.reset();

            for (const auto& handle : handles) {
                BOOST_TEST(handle.done() == !ctx);
                if (!ctx) {
                    handle.cancel();
                    BOOST_TEST(throws<lockstep::error>([&] { handle.get(); }, {"destroyed before it ended"}));
                }
            }
            if (rec && !ctx) {
                rec->cancel_all();
                BOOST_TEST(rec->idle());
                BOOST_TEST(rec->spawn(for_ever()).state() == task_state::cancelled);
                BOOST_TEST(rec->log().front().state == task_state::cancelled);
                rec->wait_idle(1s);
            }
        }
        BOOST_TEST(token.use_count() == 1);
    } while (std::ranges::next_permutation(order).found);
}

BOOST_AUTO_TEST_CASE(a_task_goes_on_without_its_spawner_and_its_handle)
{
    test_context ctx;
    bool ended = false;
    lockstep::spawner(ctx).spawn(body([&]() -> awaitable<void> {
        co_await sleep_for(1s);
        ended = true;
    }));
    ctx.run();
    BOOST_TEST(ended);
}

BOOST_AUTO_TEST_SUITE_END()
