// What the sweeps inject, and how a swept run is judged.

#include "explore/common.hpp"

#include <lockstep/network.hpp>
#include <lockstep/recording_spawner.hpp>

#include <boost/asio/experimental/channel.hpp>

namespace {

using asio::ip::tcp;
using lockstep::sweeps;

/// What `test` returns in the plain run and in each of the sweep's.
outcomes swept_outcomes(const std::function<std::string(test_context&)>& test, sweeps sweep)
{
    outcomes seen;
    LOCKSTEP_CHECK(explore([&](test_context& ctx) { seen.insert(test(ctx)); }, {.runs = 1, .sweep = sweep}));
    return seen;
}

/// Looks a host up, connects and sends a byte. Returns the call that failed, and how.
std::string first_error(test_context& ctx, bool mark_setup = false)
{
    const auto host = ctx.network().add_host("db.test", "10.0.0.2");
    tcp::acceptor door(host.get_executor(), {tcp::v4(), 80});
    tcp::socket client(ctx);
    tcp::socket server(host.get_executor());
    std::array<char, 1> byte{};
    std::string call = "lookup";
    try {
        const tcp::endpoint address = *tcp::resolver(ctx).resolve("db.test", "80").begin();
        call = "connect";
        client.connect(address);
        call = "accept";
        door.accept(server);
        if (mark_setup)
            ctx.end_setup();
        call = "write";
        client.write_some(asio::buffer(byte));
        call = "read";
        server.read_some(asio::buffer(byte));
    } catch (const boost::system::system_error& thrown) {
        return call + ": " + thrown.code().message();
    }
    return "none";
}

std::string failed(const std::string& call, error_code ec)
{
    return call + ": " + ec.message();
}

asio::awaitable<void> throws_when_cancelled()
{
    try {
        co_await lockstep::sleep_for(1s);
    } catch (const boost::system::system_error&) {
        throw std::logic_error("a bug in the clean-up");
    }
}

asio::awaitable<void> throws_at_once()
{
    throw std::logic_error("at once");
    co_return;
}

} // namespace

BOOST_AUTO_TEST_CASE(the_fault_sweep_gives_each_call_one_error)
{
    namespace error = asio::error;
    BOOST_TEST(swept_outcomes([](test_context& ctx) { return first_error(ctx); }, {.fault = true}) ==
               (outcomes{"none", failed("connect", error::connection_refused), failed("accept", error::no_descriptors),
                         failed("write", error::connection_reset), failed("read", error::connection_reset)}));
}

BOOST_AUTO_TEST_CASE(with_every_error_each_call_fails_in_each_way)
{
    namespace error = asio::error;
    const outcomes seen =
        swept_outcomes([](test_context& ctx) { return first_error(ctx); }, {.fault = true, .every_error = true});
    outcomes wanted{failed("read", error::eof), failed("write", error::broken_pipe),
                    failed("lookup", error::host_not_found), failed("lookup", error::host_not_found_try_again),
                    failed("lookup", error::no_recovery)};
    for (const char* call : {"connect", "read", "write"})
        for (const error_code ec : {error::timed_out, error::host_unreachable, error::network_unreachable})
            wanted.insert(failed(call, ec));
    for (const std::string& each : wanted)
        BOOST_TEST(seen.contains(each), each);
    BOOST_TEST(seen.size() == 23U);
}

BOOST_AUTO_TEST_CASE(an_asynchronous_lookup_gets_every_error_in_random_runs_too)
{
    std::set<int> errors;
    const auto test = [&](test_context& ctx) {
        std::ignore = ctx.network().add_host("db.test");
        tcp::resolver resolver(ctx);
        resolver.async_resolve("db.test", "80", [&](error_code ec, const auto&) { errors.insert(ec.value()); });
        ctx.run();
    };
    const variable shard("LOCKSTEP_SHARD", "2/2"); // which has no point of the sweep itself
    LOCKSTEP_CHECK(explore(test, {.sweep = {.fault = true, .every_error = true}}));
    BOOST_TEST(errors.size() == 4U);
}

BOOST_AUTO_TEST_CASE(a_failed_connect_is_told_with_its_destination_and_error_and_replays)
{
    const auto test = [](test_context& ctx) {
        if (first_error(ctx) == failed("connect", asio::error::host_unreachable))
            throw std::runtime_error("gave up");
    };
    const explore_report found = explore(test, {.runs = 1, .sweep = {.fault = true, .every_error = true}});
    BOOST_TEST(mentions(text_of(found), {"fails connect to tcp 10.0.0.2:80 with EHOSTUNREACH"}));
    BOOST_TEST(found.replay == "ls2-3c0tpt57132c28"); // users keep these strings
    BOOST_TEST(explore(test, {.replay = found.replay}).message == "gave up");
}

BOOST_AUTO_TEST_CASE(no_fault_falls_before_the_end_of_the_setup)
{
    const auto marks = [](test_context& ctx) { return first_error(ctx, true); };
    const error_code reset = asio::error::connection_reset;
    BOOST_TEST(swept_outcomes(marks, {.fault = true, .after_setup = true}) ==
               (outcomes{"none", failed("write", reset), failed("read", reset)}));
    BOOST_TEST(swept_outcomes(marks, {}) == outcomes{"none"});
    BOOST_TEST(
        mentions(explore([&](test_context& ctx) { marks(ctx); }, {.sweep = {.fault = true}}).message, {"after_setup"}));
}

BOOST_AUTO_TEST_CASE(a_sweep_that_could_never_act_is_refused)
{
    const auto refused = [](sweeps sweep, std::string_view reason) {
        return throws<lockstep::usage_error>(
            [&] { swept_outcomes([](test_context& ctx) { return first_error(ctx); }, sweep); }, {reason});
    };
    BOOST_TEST(refused({.fault = true, .after_setup = true}, "after end_setup()"));
    BOOST_TEST(refused({.destroy = true, .after_setup = true}, "after end_setup()"));
    BOOST_TEST(refused({.every_error = true}, ".fault = true"));
    BOOST_TEST(refused({.partial = true}, ".cancel = true"));
}

BOOST_AUTO_TEST_CASE(the_cancel_sweep_calls_the_tests_action_at_each_step_in_place_of_the_slot)
{
    const auto test = [](test_context& ctx) {
        std::string order;
        ctx.on_sweep([&] { order += '!'; });
        after(ctx, 1s, [&] { order += 'a'; });
        after(ctx, 2s, [&] { order += 'b'; });
        ctx.block_on(lockstep::sleep_for(3s));
        return order + '.';
    };
    BOOST_TEST(swept_outcomes(test, {.cancel = true}) == (outcomes{"ab.", "!ab.", "a!b.", "ab!."}));
    test_context plain;
    BOOST_TEST(test(plain) == "ab.");
}

BOOST_AUTO_TEST_CASE(the_cancel_sweep_sends_the_types_that_are_asked_for)
{
    const auto test = [](test_context& ctx) {
        std::string got;
        ctx.sweep_slot().assign([&](asio::cancellation_type type) {
            got = type == asio::cancellation_type::terminal  ? "terminal"
                  : type == asio::cancellation_type::partial ? "partial"
                                                             : "total";
        });
        tied_timers(ctx, 1);
        return got;
    };
    BOOST_TEST(swept_outcomes(test, {.cancel = true}) == (outcomes{"", "terminal"}));
    BOOST_TEST(swept_outcomes(test, {.cancel = true, .partial = true}) == (outcomes{"", "terminal", "partial"}));
    BOOST_TEST(swept_outcomes(test, {.cancel = true, .total = true}) == (outcomes{"", "terminal", "total"}));
    BOOST_TEST(swept_outcomes(test, {.cancel = true, .partial = true, .total = true}).size() == 4U);
}

BOOST_AUTO_TEST_CASE(a_cancelled_channel_is_an_answer_to_the_sweep)
{
    const auto test = [](test_context& ctx) -> asio::awaitable<void> {
        asio::experimental::channel<void(error_code, int)> channel(ctx);
        asio::steady_timer timer(ctx, 1s);
        timer.async_wait(on_timer([&](error_code ec) { std::ignore = ec || channel.try_send(ec, 1); }));
        co_await channel.async_receive(asio::use_awaitable);
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 1, .sweep = {.cancel = true}}));
}

BOOST_AUTO_TEST_CASE(only_a_cancellation_that_the_sweep_caused_is_excused)
{
    const auto aborts = [](test_context&) { throw boost::system::system_error(asio::error::operation_aborted); };
    BOOST_TEST(!explore(aborts, {.sweep = {.cancel = true}}));
    BOOST_TEST(explore([](test_context&) { return throws_when_cancelled(); }, {.sweep = {.cancel = true}}).message ==
               "a bug in the clean-up");
}

BOOST_AUTO_TEST_CASE(a_run_that_ends_as_cancelled_is_still_verified)
{
    const auto test = [](test_context& ctx) {
        const lockstep::recording_spawner rec(ctx);
        auto child = rec.spawn(throws_when_cancelled());
        ctx.run_ready();
        bool cancelled = false;
        ctx.on_sweep([&] {
            child.cancel();
            cancelled = true;
        });
        ctx.advance(2s);
        if (cancelled)
            throw boost::system::system_error(asio::error::operation_aborted);
    };
    BOOST_TEST(mentions(explore(test, {.runs = 1, .sweep = {.cancel = true}}).message, {"a bug in the clean-up"}));
}

BOOST_AUTO_TEST_CASE(the_destruction_sweep_sees_a_task_that_fails_while_the_test_unwinds)
{
    const auto test = [](test_context& ctx) {
        const lockstep::recording_spawner rec(ctx);
        auto child = rec.spawn(throws_when_cancelled());
        const std::shared_ptr<void> shut_down(nullptr, [&](void*) {
            child.cancel();
            ctx.run_ready();
        });
        ctx.advance(2s);
    };
    BOOST_TEST(mentions(explore(test, {.runs = 1, .sweep = {.destroy = true}}).message, {"a bug in the clean-up"}));
}

BOOST_AUTO_TEST_CASE(the_destruction_sweep_excuses_a_failure_that_the_test_had_yet_to_look_at)
{
    const auto test = [](test_context& ctx) {
        const lockstep::recording_spawner rec(ctx);
        auto child = rec.spawn(throws_at_once());
        ctx.block_on(lockstep::sleep_for(1s));
        BOOST_CHECK_THROW(child.get(), std::logic_error);
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 1, .sweep = {.destroy = true}}));
}

BOOST_AUTO_TEST_CASE(the_destruction_sweep_sees_misuse_while_the_test_unwinds)
{
    const auto test = [](test_context& ctx) {
        asio::local::stream_protocol::socket one(ctx);
        asio::local::stream_protocol::socket other(ctx);
        asio::local::connect_pair(one, other);
        const std::shared_ptr<void> wait_for_goodbye(nullptr, [&](void*) {
            std::array<char, 1> byte{};
            error_code ignored;
            other.read_some(asio::buffer(byte), ignored);
        });
        ctx.block_on(lockstep::sleep_for(1s));
        one.close();
    };
    BOOST_TEST(mentions(explore(test, {.runs = 1, .sweep = {.destroy = true}}).message, {"would block for ever"}));
}
