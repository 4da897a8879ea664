// A client that reconnects with back-off, across a partition and a crash.

#include "common.hpp"

#include <boost/asio/experimental/awaitable_operators.hpp>

#include <vector>

namespace {

using namespace asio::experimental::awaitable_operators;
using std::chrono::seconds;
using std::chrono::steady_clock;

/// Follows a feed that sends a byte a second. It takes three seconds of silence for a lost connection, and waits 1, 2,
/// 4 and up to 16 seconds between attempts.
class subscriber
{
public:
    explicit subscriber(const asio::any_io_executor& executor) { asio::co_spawn(executor, run(), asio::detached); }

    bool connected = false;
    std::vector<seconds::rep> attempts; ///< In seconds since the start.

private:
    asio::awaitable<void> run()
    {
        for (const auto start = steady_clock::now();; pause_ = std::min(2 * pause_, 16s)) {
            attempts.push_back((steady_clock::now() - start) / 1s);
            co_await follow();
            connected = false;
            co_await sleep_for(pause_);
        }
    }

    asio::awaitable<void> follow()
    {
        constexpr auto no_throw = asio::as_tuple(use_awaitable);
        tcp::socket socket(co_await asio::this_coro::executor);
        const tcp::endpoint feed(asio::ip::make_address("10.0.0.2"), 7000);
        const auto answer = co_await (socket.async_connect(feed, no_throw) || sleep_for(3s));
        if (answer.index() != 0 || std::get<0>(std::get<0>(answer)))
            co_return;

        connected = true;
        pause_ = 1s;
        for (char news = 0;;) {
            const auto read = co_await (socket.async_read_some(asio::buffer(&news, 1), no_throw) || sleep_for(3s));
            if (read.index() != 0 || std::get<0>(std::get<0>(read)))
                co_return;
        }
    }

    seconds pause_ = 1s;
};

asio::awaitable<void> publish(tcp::socket socket)
{
    for (;;) {
        co_await socket.async_write_some(asio::buffer("!", 1), use_awaitable);
        co_await sleep_for(1s);
    }
}

asio::awaitable<void> serve_feed(tcp::acceptor acceptor)
{
    for (;;) {
        tcp::socket socket = co_await acceptor.async_accept(use_awaitable);
        asio::co_spawn(acceptor.get_executor(), publish(std::move(socket)), asio::detached);
    }
}

void start_feed(const asio::any_io_executor& executor)
{
    asio::co_spawn(executor, serve_feed(tcp::acceptor(executor, {tcp::v4(), 7000})), asio::detached);
}

} // namespace

BOOST_AUTO_TEST_SUITE(reconnect)

BOOST_AUTO_TEST_CASE(the_client_backs_off_until_the_partition_heals)
{
    lockstep::test_context ctx;
    auto& net = ctx.network();
    const auto app = net.add_host("app.test", "10.0.0.1");
    const auto feed = net.add_host("feed.test", "10.0.0.2");
    start_feed(feed.get_executor());
    const subscriber client(app.get_executor());

    ctx.block_on([&]() -> asio::awaitable<void> {
        co_await sleep_for(10'500ms);
        net.partition(app, feed);
        co_await sleep_for(1min);
        BOOST_TEST(!client.connected);

        net.heal(app, feed);
        co_await sleep_for(20s);
        BOOST_TEST(client.connected);
    });

    const std::vector<seconds::rep> expected{0, 14, 19, 26, 37, 56, 75};
    BOOST_TEST(client.attempts == expected, boost::test_tools::per_element());
}

BOOST_AUTO_TEST_CASE(the_client_comes_back_after_a_crash)
{
    lockstep::test_context ctx;
    auto& net = ctx.network();
    const auto feed = net.add_host("feed.test", "10.0.0.2");
    start_feed(feed.get_executor());
    const subscriber client(ctx.get_executor());
    ctx.advance(10s);

    net.crash(feed);
    ctx.advance(3s);
    BOOST_TEST(!client.connected);

    net.restart(feed);
    start_feed(feed.get_executor());
    ctx.advance(1s);
    BOOST_TEST(client.connected);
}

BOOST_AUTO_TEST_CASE(an_outage_is_drawn)
{
    lockstep::test_context ctx;
    auto& net = ctx.network();
    const auto app = net.add_host("app.test", "10.0.0.1");
    const auto feed = net.add_host("feed.test", "10.0.0.2");
    net.link(app, feed).latency(20ms);
    start_feed(feed.get_executor());
    const subscriber client(app.get_executor());

    net.record_traffic();
    ctx.advance(500ms);
    net.partition(app, feed);
    ctx.advance(3s);
    net.heal(app, feed);
    ctx.advance(1s);
    net.crash(feed);
    ctx.advance(2s);
    net.restart(feed);
    ctx.advance(2s);

    net.traffic().save_svg("outage.svg");
    net.traffic().save_pcap("outage.pcap");
    BOOST_TEST(net.traffic().changes.size() == 4U);
}

BOOST_AUTO_TEST_SUITE_END()
