// Boost.MQTT5's own client, unmodified, against a stand-in broker. Boost has that library since 1.88.

#include <boost/version.hpp>

#if BOOST_VERSION >= 108800 && !defined(LOCKSTEP_STANDALONE_ASIO)

#include <lockstep/boost_test.hpp>
#include <lockstep/serve.hpp>

#include <boost/asio.hpp>
#include <boost/mqtt5.hpp>

#include <sstream>

namespace asio = boost::asio;
namespace mqtt5 = boost::mqtt5;
using namespace std::chrono_literals;

namespace {

/// The code under test.
class thermometer
{
public:
    explicit thermometer(asio::io_context& ctx) : client_(ctx)
    {
        client_.brokers("broker.test", 1883).credentials("sensor").keep_alive(60).async_run(asio::detached);
    }

    /// Ends when the broker has acknowledged the reading.
    asio::awaitable<void> report(std::string reading)
    {
        co_await client_.async_publish<mqtt5::qos_e::at_least_once>("temp", std::move(reading), mqtt5::retain_e::no, {},
                                                                    asio::use_awaitable);
    }

private:
    mqtt5::mqtt_client<asio::ip::tcp::socket> client_;
};

// Each packet is its type, the length of the rest, and the rest.
constexpr char connect_ack[] = "\x20\3\0\0\0";
constexpr char publish[] = "\x32\x0d\0\4temp\0\1\0mild";
constexpr char publish_again[] = "\x3a\x0d\0\4temp\0\1\0mild"; // with the flag of a duplicate
constexpr char publish_ack[] = "\x40\2\0\1";
constexpr char ping[] = "\xc0\0";

asio::awaitable<void> greet(lockstep::peer& client)
{
    co_await client.expect("\x10"); // a CONNECT, whose properties differ between versions of the client
    co_await client.read_until("sensor");
    co_await client.send(connect_ack);
}

lockstep::stand_in_server start_broker(lockstep::test_context& ctx, lockstep::server_script script)
{
    return lockstep::serve(ctx.network().add_host("broker.test").get_executor(), 1883, std::move(script));
}

/// Passes if the reading gets through, on however many connections.
asio::awaitable<void> report_one_reading(lockstep::test_context& ctx)
{
    const auto broker = start_broker(ctx, [](lockstep::peer& client) -> asio::awaitable<void> {
        co_await greet(client);
        co_await client.read_until("mild");
        co_await client.send(publish_ack);
    });
    thermometer sensor(ctx);
    co_await sensor.report("mild");
}

} // namespace

BOOST_AUTO_TEST_SUITE(mqtt)

LOCKSTEP_TEST_CASE(a_report_ends_when_the_broker_acknowledges_it)
{
    const auto broker = start_broker(ctx, [](lockstep::peer& client) -> asio::awaitable<void> {
        co_await greet(client);
        co_await client.expect(publish);
        co_await lockstep::sleep_for(5s);
        co_await client.send(publish_ack);
    });
    thermometer sensor(ctx);

    co_await sensor.report("mild");

    BOOST_CHECK(ctx.elapsed() == 5s);
    BOOST_TEST(broker.connections() == 1U);
}

LOCKSTEP_TEST_CASE(after_a_reset_the_client_backs_off_and_sends_a_duplicate)
{
    const auto broker = start_broker(ctx, [](lockstep::peer& client) -> asio::awaitable<void> {
        co_await greet(client);
        if (client.index() == 0) {
            co_await client.expect(publish);
            client.reset();
        } else {
            co_await client.expect(publish_again);
            co_await client.send(publish_ack);
        }
    });
    thermometer sensor(ctx);

    co_await sensor.report("mild");

    BOOST_CHECK(ctx.elapsed() >= 500ms && ctx.elapsed() <= 1500ms); // the client adds jitter to its second
    BOOST_TEST(broker.connections() == 2U);
}

LOCKSTEP_TEST_CASE(the_client_leaves_a_broker_that_does_not_answer_its_ping)
{
    const auto broker = start_broker(ctx, [&](lockstep::peer& client) -> asio::awaitable<void> {
        co_await greet(client);
        if (client.index() == 0) {
            co_await client.expect(ping);
            BOOST_CHECK(ctx.elapsed() == 60s);
        }
        co_await lockstep::sleep_for(1h);
    });
    const thermometer sensor(ctx);

    co_await lockstep::sleep_for(90s); // one and a half times the keep-alive
    BOOST_TEST(broker.connections() == 1U);
    co_await lockstep::sleep_for(2s);
    BOOST_TEST(broker.connections() == 2U);
}

BOOST_AUTO_TEST_CASE(the_client_recovers_from_a_refusal_or_a_reset_at_any_call)
{
    LOCKSTEP_CHECK(lockstep::explore(report_one_reading, {.runs = 100, .sweep = {.fault = true}}));
}

#if BOOST_VERSION < 108900
// This version reconnects only after the errors on a list of its own. After any other it cancels all its work.
// Run the program with --log_level=message to read the report.
BOOST_AUTO_TEST_CASE(but_it_stops_for_good_if_its_broker_becomes_unreachable)
{
    const auto report =
        lockstep::explore(report_one_reading, {.runs = 1, .sweep = {.fault = true, .every_error = true}});

    const std::string text = (std::ostringstream() << report).str();
    BOOST_TEST_MESSAGE(text);
    BOOST_TEST(text.find("with EHOSTUNREACH") != std::string::npos, text);
    BOOST_TEST(report.message.find("non-recoverable") != std::string::npos, text); // asio::error::no_recovery
}
#endif

BOOST_AUTO_TEST_SUITE_END()

#endif
