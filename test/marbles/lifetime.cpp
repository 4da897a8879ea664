// Streams that misbehave, and contexts that are not the diagram's own.
#include "marbles/common.hpp"

namespace {

/// Checks that the stream, and every coroutine that it started, is gone when `validate` returns.
template <class Body>
lockstep::diagram_result validate_without_leak(Body body, std::string_view expected)
{
    const auto token = std::make_shared<int>();
    const maker make = [&](diagram& d) -> stream { return [token, body, &d] { return body(d, token); }; };
    auto result = validate({"a|"}, make, expected);
    BOOST_TEST(token.use_count() == 1);
    return result;
}

using token = std::shared_ptr<int>;

void spin(const asio::any_io_executor& executor)
{
    post(executor, [executor] { spin(executor); });
}

const maker in_order_of_arrival = [](diagram& d) -> stream {
    const auto log = std::make_shared<std::string>();
    for (const std::size_t index : {0U, 1U})
        d.input(index).subscribe([log](const std::string& value) { *log += value; });
    return [log]() -> next_text {
        co_await lockstep::sleep_for(2ms);
        co_return *log;
    };
};

} // namespace

BOOST_AUTO_TEST_SUITE(misbehaviour)

BOOST_AUTO_TEST_CASE(a_stream_that_throws_while_being_built)
{
    const maker make = [](diagram& d) -> stream {
        d.input(0).subscribe([](const std::string&) {});
        throw std::runtime_error("no\nconfig");
    };
    const auto result = validate({"a|"}, make, "^");
    BOOST_TEST(failures_of(result) == "build_failed@0");
    BOOST_TEST(mentions(text_of(result), {R"(makes the stream threw "no\nconfig")"}));

    const maker odd = [](diagram&) -> stream { throw 42; };
    BOOST_TEST(mentions(text_of(validate({}, odd, "")), {"an exception of type int"}));

    const auto null = [](diagram&) { return std::shared_ptr<stream>(); };
    BOOST_TEST(throws<lockstep::usage_error>([&] { (void)validate({}, null, ""); }, {"null pointer"}));
}

BOOST_AUTO_TEST_CASE(a_stream_that_never_answers_and_ignores_cancellation)
{
    const auto result = validate_without_leak(
        [](diagram&, token /*held*/) -> next_text {
            co_await asio::this_coro::reset_cancellation_state(asio::disable_cancellation());
            co_await lockstep::sleep_for(1h);
            co_return "a";
        },
        "a|");
    BOOST_TEST(failures_of(result) == "expected_value@0 expected_finish@1");
    BOOST_TEST(mentions(text_of(result), {"pull made at tick 0 was never answered", "tick 3", "timer due at 3600 s"}));
}

BOOST_AUTO_TEST_CASE(a_stream_that_keeps_its_handler_for_ever)
{
    const auto held = std::make_shared<int>();
    const maker make = [&](diagram& d) {
        return [held, &d, kept = std::shared_ptr<void>()]() mutable -> next_text {
            const std::pair in_the_frame(held, asio::steady_timer(d.executor()));
            const auto keep = [&](auto handler) { kept = std::make_shared<decltype(handler)>(std::move(handler)); };
            co_await asio::async_initiate<decltype(asio::use_awaitable), void()>(keep, asio::use_awaitable);
            co_return "a";
        };
    };
    BOOST_TEST(failures_of(validate({}, make, "a")) == "expected_value@0");
    BOOST_TEST(held.use_count() == 1);
}

BOOST_AUTO_TEST_CASE(a_stream_that_gives_values_without_end)
{
    const auto result = validate_without_leak([](diagram&, token) -> next_text { co_return "x"; }, "xx");
    BOOST_TEST(failures_of(result) == "livelock@0");
    BOOST_TEST(mentions(text_of(result), {"the stream spins", "commas"}));
    BOOST_TEST(text_of(result).size() < 1000U);

    const auto pushes = [](diagram& d) -> lockstep::diagram_output {
        for (;;)
            d.output()("x");
    };
    BOOST_TEST(failures_of(validate({}, pushes, "x")) == "livelock@0");
}

BOOST_AUTO_TEST_CASE(a_stream_that_spins)
{
    const maker posts = [](diagram& d) {
        spin(d.executor());
        return d.input(0);
    };
    BOOST_TEST(failures_of(validate({"-a"}, posts, "-a")) == "livelock@0");

    lockstep::test_context ctx({.handler_budget = 100});
    const maker ignores_the_finish = [](diagram& d) {
        return [input = d.input(0)]() -> next_text {
            co_await asio::this_coro::throw_if_cancelled(false);
            for (;;)
                co_await input.next();
        };
    };
    const auto result = validate({"a-|"}, ignores_the_finish, "b-|");
    BOOST_TEST(failures_of(result) == "expected_value@0 livelock@2");
    BOOST_TEST(mentions(text_of(result), {"100 handlers", "handler_budget"}));
}

BOOST_AUTO_TEST_CASE(a_handler_that_throws_or_stops_the_context)
{
    const auto at_b = [](std::function<void(diagram&)> action) -> maker {
        return [action = std::move(action)](diagram& d) {
            d.input(1).subscribe([&d, action](const std::string&) { action(d); });
            return d.input(0);
        };
    };
    const auto thrown = validate({"a--|", "-b"}, at_b([](diagram&) { throw std::runtime_error("oops"); }), "a--|");
    BOOST_TEST(failures_of(thrown) == "interrupted@1");
    BOOST_TEST(mentions(text_of(thrown), {"a handler threw: oops"}));

    const auto stopped = validate({"a--|", "-b"}, at_b([](diagram& d) { d.context().stop(); }), "a--|");
    BOOST_TEST(failures_of(stopped) == "interrupted@1");
    BOOST_TEST(mentions(text_of(stopped), {"the context was stopped"}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(contexts)

BOOST_FIXTURE_TEST_CASE(a_live_context_is_used_and_left_clean, lockstep::fixture)
{
    ctx.advance(1500us);
    const auto held = std::make_shared<int>();
    const maker make = [&](diagram& d) -> stream {
        BOOST_TEST(&d.context() == &ctx);
        return [held, input = d.input(0)] { return input.next(); };
    };
    LOCKSTEP_CHECK(validate({"a-b"}, make, "a-b-"));
    BOOST_TEST(held.use_count() == 1);
    BOOST_TEST(ctx.elapsed().count() == 5'500'000);
    BOOST_TEST(ctx.pending().empty());

    LOCKSTEP_CHECK(validate(ctx, {}, every(2ms), "--x-x"));
    BOOST_TEST(ctx.run() == 0U);
}

BOOST_FIXTURE_TEST_CASE(a_pull_that_outlives_the_run_keeps_its_stream, lockstep::fixture)
{
    const auto count = std::make_shared<int>();
    const maker make = [&](diagram&) {
        return [count]() -> next_text {
            co_await asio::this_coro::reset_cancellation_state(asio::disable_cancellation());
            co_await lockstep::sleep_for(1h);
            co_return std::to_string(++*count);
        };
    };
    LOCKSTEP_CHECK(validate({}, make, "--"));
    BOOST_TEST(count.use_count() == 2);
    ctx.run();
    BOOST_TEST(*count == 1);
}

LOCKSTEP_TEST_CASE(a_coroutine_cannot_validate)
{
    BOOST_TEST(throws<lockstep::usage_error>([] { (void)validate({"a"}, identity, "a"); }, {"plain test case"}));
    co_return;
}

BOOST_AUTO_TEST_CASE(exploration_shifts_no_tick)
{
    for (const auto threads : {lockstep::threads::one, lockstep::threads::many}) {
        const auto body = [](lockstep::test_context& ctx) {
            LOCKSTEP_CHECK(validate(ctx, {"a-[bc]-d|"}, identity, "a,,[bc][;|]"));
            LOCKSTEP_CHECK(validate({"ab", "--"}, every(1ms), "-xx[;|]"));
        };
        LOCKSTEP_CHECK(lockstep::explore(body, {.runs = 100, .threads = threads, .sweep = {.destroy = true}}));
    }
}

BOOST_AUTO_TEST_CASE(an_exception_in_a_recorded_task_is_not_lost)
{
    const maker spawns_a_failure = [](diagram& d) {
        lockstep::recording_spawner(d.executor())
            .spawn(lockstep::with_timeout(lockstep::sleep_for(1h), 1ms), {.name = "pump"});
        return d.input(0);
    };
    BOOST_TEST(throws<lockstep::error>([&] { static_cast<void>(validate({"a--|"}, spawns_a_failure, "a--|")); },
                                       {"\"pump\"", "failed"}));
}

BOOST_AUTO_TEST_CASE(exploration_finds_a_stream_that_depends_on_the_order_of_its_inputs)
{
    const auto body = [](lockstep::test_context& ctx) {
        if (const auto result = validate(ctx, {"-a", "-b"}, in_order_of_arrival, "--'ab'"); !result)
            throw std::runtime_error(text_of(result));
    };
    LOCKSTEP_CHECK(lockstep::explore(body, {.runs = 50}));
    const auto report = lockstep::explore(body, {.runs = 50, .threads = lockstep::threads::many});
    BOOST_TEST(mentions(text_of(report), {R"(expected "ab", but got "ba")"}));
}

BOOST_AUTO_TEST_SUITE_END()
