// Beast's HTTP, in a shared library that knows nothing of lockstep.

#include "common.hpp"
#include "http_service.hpp"

#include <boost/beast/core/error.hpp>

using example::http_get;
using example::http_reply;
using example::http_server;

BOOST_AUTO_TEST_SUITE(http)

BOOST_AUTO_TEST_CASE(a_slow_page_times_out_after_thirty_seconds)
{
    lockstep::test_context ctx;
    const http_server server(ctx, 80);

    ctx.block_on([&]() -> asio::awaitable<void> {
        const http_reply reply = co_await http_get(ctx, "localhost", 80, "/");
        BOOST_TEST(reply.body == "hello");

        const error_code failure = co_await error_of(http_get(ctx, "localhost", 80, "/slow"));
        BOOST_TEST((failure == boost::beast::error::timeout));
        BOOST_TEST((ctx.elapsed() == 30s));
    });
}

BOOST_AUTO_TEST_CASE(a_request_takes_a_lookup_and_two_round_trips)
{
    lockstep::test_context ctx;
    auto& net = ctx.network();
    const auto app = net.add_host("app.test", "10.0.0.1");
    const auto web = net.add_host("web.test", "10.0.0.2");
    net.link(app, web).latency(20ms);
    net.lookup_time(5ms);
    const http_server server(web.context(), 80);

    const http_reply reply = ctx.block_on(http_get(app.context(), "web.test", 80, "/"));

    BOOST_TEST(reply.status == 200U);
    BOOST_TEST((ctx.elapsed() == 85ms));
}

BOOST_AUTO_TEST_CASE(the_request_names_its_host)
{
    lockstep::test_context ctx;
    const http_server server(ctx, 80);
    ctx.network().record_traffic();

    ctx.block_on(http_get(ctx, "localhost", 80, "/"));

    const lockstep::traffic& seen = ctx.network().traffic();
    BOOST_TEST(seen.count(lockstep::packet_kind::connect) == 1U);
    BOOST_TEST(seen.sent_to("127.0.0.1:80") == "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n");
}

BOOST_AUTO_TEST_CASE(the_server_hangs_up_on_a_silent_client)
{
    lockstep::test_context ctx;
    const http_server server(ctx, 80);
    tcp::socket client(ctx);
    client.connect({asio::ip::address_v4::loopback(), 80});
    bool hung_up = false;
    client.async_wait(tcp::socket::wait_read, [&](error_code) { hung_up = true; });

    ctx.advance(2min - 1ns);
    BOOST_TEST(!hung_up);

    ctx.advance(1ns);
    BOOST_TEST(hung_up);
}

BOOST_AUTO_TEST_CASE(the_client_tries_the_next_address_and_copes_with_single_bytes)
{
    lockstep::test_context ctx;
    auto& net = ctx.network();
    const auto web = net.add_host("web.test", {"10.0.0.2", "fd00::2"});
    const http_server server(web.context(), 80);
    net.local_host().fail(lockstep::socket_call::connect, 1, asio::error::host_unreachable);
    net.local_host().limit_reads(1);
    net.record_traffic();

    BOOST_TEST(ctx.block_on(http_get(ctx, "web.test", 80, "/")).body == "hello");
    BOOST_TEST(net.traffic().packets.front().to == "[fd00::2]:80");
}

BOOST_AUTO_TEST_SUITE_END()
