#include "reports/common.hpp"

#include <lockstep/explore.hpp>
#include <lockstep/recording_spawner.hpp>

#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/experimental/channel.hpp>

using namespace asio::experimental::awaitable_operators;

namespace {

using lines = std::vector<std::string>;
using channel = asio::experimental::channel<void(error_code, int)>;

constexpr int read_line = __LINE__ + 5;
awaitable<void> read_header(tcp::socket& socket)
{
    std::array<char, 4> header{};
    co_await asio::async_write(socket, asio::buffer("?", 1), use_awaitable);
    co_await asio::async_read(socket, asio::buffer(header), use_awaitable);
}

constexpr int race_line = __LINE__ + 3;
awaitable<void> read_in_time(tcp::socket& socket)
{
    co_await (read_header(socket) || nap(5s));
}

constexpr int serve_line = __LINE__ + 3;
awaitable<void> serve(tcp::socket& socket)
{
    co_await (read_in_time(socket) && nap(9s));
}

constexpr int consume_line = __LINE__ + 3;
awaitable<void> consume(channel& source)
{
    co_await source.async_receive(use_awaitable);
}

constexpr int deferred_line = __LINE__ + 3;
awaitable<void> await_deferred(asio::steady_timer& timer)
{
    co_await timer.async_wait(asio::deferred); // what newer versions do when they are given no token
}

struct watchdog
{
    void arm()
    {
        timer.async_wait([](error_code) {});
    }

    static constexpr int bark_line = __LINE__ + 1;
    void bark(error_code) { ++barks; }

    asio::steady_timer timer;
    int barks = 0;
};

void read_for_ever(tcp::socket& socket, char& byte)
{
    socket.async_read_some(asio::buffer(&byte, 1), [&](error_code, std::size_t) { read_for_ever(socket, byte); });
}

} // namespace

BOOST_AUTO_TEST_SUITE(naming_waits)

BOOST_FIXTURE_TEST_CASE(a_coroutine_gives_its_callers_through_composed_operations_and_groups, lockstep::fixture)
{
    connection ends(ctx);
    asio::co_spawn(ctx, serve(ends.server), asio::detached);
    ctx.run_ready();

    const std::string from_serve = ", from " + place("serve", serve_line);
    const std::string from_race = ", from " + place("read_in_time", race_line) + from_serve;
    const lines expected{
        "timer due at 5 s, awaited by " + in_nap() + from_race, "timer due at 9 s, awaited by " + in_nap() + from_serve,
        "read on tcp 127.0.0.1:8080 -> 127.0.0.1:49152, awaited by " + place("read_header", read_line) + from_race};
    BOOST_TEST(ctx.pending().lines == expected, boost::test_tools::per_element());
}

BOOST_FIXTURE_TEST_CASE(a_callback_gives_its_function_however_it_is_wrapped, lockstep::fixture)
{
    watchdog dog{asio::steady_timer(ctx, 1s)};
    dog.arm();
    dog.timer.async_wait(std::bind_front(&watchdog::bark, &dog));
    dog.timer.async_wait(on_timer(std::bind_front(&watchdog::bark, &dog)));
    dog.timer.async_wait(outcome::handler{});

    const std::string bark = "timer due at 1 s, for " + place("watchdog::bark", watchdog::bark_line);
    const lines expected{"timer due at 1 s, for the lambda in watchdog::arm", bark, bark,
                         "timer due at 1 s, for outcome::handler"};
    BOOST_TEST(ctx.pending().lines == expected, boost::test_tools::per_element());
    BOOST_TEST(ctx.pending().timers == 4U);
}

BOOST_AUTO_TEST_CASE(channels_signals_and_lookups_are_named_on_any_host_and_guards_are_counted)
{
    test_context ctx;
    const auto app = ctx.network().add_host("app.test");
    ctx.network().lookup_time(1s);
    channel empty(app.context());
    channel full(ctx);
    asio::signal_set signals(ctx, SIGTERM, SIGINT);
    tcp::resolver resolver(app.context());
    outcome result;
    asio::co_spawn(app.context(), consume(empty), asio::detached);
    full.async_send(error_code(), 0, result());
    signals.async_wait([](error_code, int) {});
    resolver.async_resolve("db.test", "80", [](error_code, const tcp::resolver::results_type&) {});
    ctx.run_ready();

    BOOST_TEST(mentions(text_of(ctx.pending()),
                        {"receive on a channel, awaited by " + place("consume", consume_line) + '\n',
                         "send on a full channel, for outcome::handler\n", "wait for SIGINT or SIGTERM, for the lambda",
                         "lookup of \"db.test\", for the lambda"}));
    BOOST_TEST(!mentions(text_of(ctx.pending()), {"work guard"}));

    const auto guard = asio::make_work_guard(ctx);
    BOOST_TEST(ctx.pending().lines.back().starts_with("other work: 1 work guard"));
}

BOOST_AUTO_TEST_CASE(a_guard_is_told_from_those_of_a_co_spawn_however_that_completes)
{
#if LOCKSTEP_ASIO_MACRO(VERSION) < 102600
    using erased = std::function<void(std::exception_ptr)>;
#else
    using erased = asio::any_completion_handler<void(std::exception_ptr)>;
#endif
    const std::map<std::string, void (*)(test_context&)> ways{
        {"detached", [](test_context& ctx) { asio::co_spawn(ctx, nap(1s), asio::detached); }},
        {"in a future", [](test_context& ctx) { asio::co_spawn(ctx, nap(1s), asio::use_future); }},
        {"on a strand",
         [](test_context& ctx) {
             asio::co_spawn(ctx, nap(1s), asio::bind_executor(asio::make_strand(ctx), [](std::exception_ptr) {}));
         }},
        {"in an erased handler", [](test_context& ctx) { asio::co_spawn(ctx, nap(1s), erased([](auto) {})); }},
        {"in a coroutine",
         [](test_context& ctx) { asio::co_spawn(ctx, asio::co_spawn(ctx, nap(1s), use_awaitable), asio::detached); }},
        {"in a group", [](test_context& ctx) { asio::co_spawn(ctx, nap(1s) || nap(2s), asio::detached); }}};
    for (const auto& [name, spawn] : ways) {
        BOOST_TEST_INFO_SCOPE(name);
        test_context ctx;
        spawn(ctx);
        ctx.run_ready();
        BOOST_TEST(!mentions(text_of(ctx.pending()), {"work guard"}));

        const auto guard = asio::make_work_guard(ctx);
        BOOST_TEST(mentions(text_of(ctx.pending()), {"other work: 1 work guard"}));
    }
}

BOOST_FIXTURE_TEST_CASE(a_deferred_operation_gives_its_coroutine, lockstep::fixture)
{
    asio::steady_timer timer(ctx, 1s);
    asio::co_spawn(ctx, await_deferred(timer), asio::detached);
    ctx.run_ready();

    const lines expected{"timer due at 1 s, awaited by " + place("await_deferred", deferred_line)};
    BOOST_TEST(ctx.pending().lines == expected, boost::test_tools::per_element());
}

BOOST_FIXTURE_TEST_CASE(a_ready_handler_is_named_behind_a_strand_or_a_recorder, lockstep::fixture)
{
    watchdog dog{asio::steady_timer(ctx)};
    const auto bark = std::bind_front(&watchdog::bark, &dog, error_code());
    const asio::any_io_executor strand = asio::make_strand(ctx);
    asio::post(strand, bark);
    asio::post(strand, bark);
    const std::string name = "ready to run: post, for " + place("watchdog::bark", watchdog::bark_line);
    BOOST_TEST(mentions(ctx.pending().lines.front(), {name + ", on a strand with 1 more behind it"}));
    ctx.run_ready();

    lockstep::recording_spawner recorder(ctx);
    recorder.spawn(nap(1s));
    BOOST_TEST(mentions(text_of(ctx.pending()), {"1 handler ready to run"}));
    ctx.run_ready();
    BOOST_TEST(mentions(text_of(ctx.pending()), {"timer due at 1 s, awaited by " + in_nap()}));
    ctx.advance(1s);
}

BOOST_FIXTURE_TEST_CASE(a_crowd_does_not_hide_the_one_that_differs, lockstep::fixture)
{
    for (int count = 0; count < 30; ++count)
        after(ctx, 1s, [] {});
    watchdog dog{asio::steady_timer(ctx, 2s)};
    dog.arm();

    BOOST_TEST(mentions(text_of(ctx.pending()), {"2 s, for the lambda in watchdog::arm\n  and 11 more timers"}));
}

BOOST_AUTO_TEST_CASE(a_livelock_says_which_handler_spins_and_on_what)
{
    test_context ctx({.handler_budget = 100});
    tcp::socket closed(ctx);
    char byte = 0;
    read_for_ever(closed, byte);

    BOOST_TEST(throws<lockstep::livelock_error>(
        [&] { ctx.run(); }, {"read that ended with \"Bad file descriptor\", for the lambda in read_for_ever"}));
}

BOOST_AUTO_TEST_CASE(a_step_has_its_waiter_its_host_and_its_cause)
{
    test_context ctx({.trace = true});
    const auto app = ctx.network().add_host("app.test", "10.0.0.1");
    const auto db = ctx.network().add_host("db.test", "10.0.0.2");
    connection ends(app.context(), db.context(), {asio::ip::make_address("10.0.0.2"), 80});
    ctx.network().link(app, db).latency(10ms);
    asio::co_spawn(db.context(), read_header(ends.server), asio::detached);
    ctx.advance(1s);
    const std::size_t first = ctx.trace().steps.size();
    BOOST_TEST(mentions(ctx.trace().steps.front().waiter, {"for the co_spawn of read_header"}));

    post(ctx, [&] {
        write_all(ends.client, "12");
        after(ctx, 1ms, [&] { write_all(ends.client, "34"); });
    });
    ctx.advance(1s);

    const std::span steps = std::span(ctx.trace().steps).subspan(first);
    BOOST_TEST_REQUIRE(steps.size() == 4U);
    BOOST_TEST(steps[0].cause == 0U);
    BOOST_TEST(text_of(steps[1]) == "timer, for the lambda in after");
    BOOST_TEST(steps[1].cause == first + 1);
    BOOST_TEST(steps[2].cause == first + 1);
    BOOST_TEST(steps[3].cause == first + 2);
    BOOST_TEST(steps[3].host == "db.test");
    BOOST_TEST(steps[3].waiter == "awaited by " + place("read_header", read_line));
    BOOST_TEST((steps[1] == lockstep::trace_step{1001ms, lockstep::step_kind::timer}));
    BOOST_TEST(mentions(ctx.trace().json(), {R"("name":"host db.test")", R"("ph":"s")", R"("ph":"f")"}));
}

BOOST_AUTO_TEST_CASE(a_race_is_told_with_the_steps_around_its_departure)
{
    const auto report = lockstep::explore([](test_context& ctx) {
        watchdog dog{asio::steady_timer(ctx, 1s)};
        dog.timer.async_wait(std::bind_front(&watchdog::bark, &dog));
        after(ctx, 1s, [&] {
            if (dog.barks == 0)
                throw std::logic_error("too early");
        });
        ctx.run();
    });

    BOOST_TEST(mentions(text_of(report), {"armed before it; it is for the lambda in after\n"
                                          "      step 1 at 1 s: timer, for the lambda in after\n",
                                          "std::logic_error \"too early\", thrown in the lambda in"}));
}

BOOST_AUTO_TEST_SUITE_END()
