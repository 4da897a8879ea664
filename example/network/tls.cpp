// TLS through ssl::stream. OpenSSL reads the virtual clock too, so a certificate can expire within a test.

#include "certificate.hpp"
#include "common.hpp"

#include <boost/asio/ssl.hpp>

namespace {

namespace ssl = asio::ssl;
using tls_stream = ssl::stream<tcp::socket>;

asio::awaitable<void> tell_balance(tls_stream stream)
{
    co_await stream.async_handshake(tls_stream::server, use_awaitable);
    co_await asio::async_write(stream, asio::buffer("42 coins", 8), use_awaitable);
}

asio::awaitable<void> serve(tcp::acceptor acceptor, ssl::context& settings)
{
    for (;;) {
        tcp::socket socket = co_await acceptor.async_accept(use_awaitable);
        asio::co_spawn(acceptor.get_executor(), tell_balance({std::move(socket), settings}), asio::detached);
    }
}

asio::awaitable<std::string> ask_balance(tls_stream& stream)
{
    tcp::resolver resolver(stream.get_executor());
    const auto found = co_await resolver.async_resolve("bank.test", "443", use_awaitable);
    co_await stream.next_layer().async_connect(*found.begin(), use_awaitable);

    stream.set_verify_mode(ssl::verify_peer);
    stream.set_verify_callback(ssl::host_name_verification("bank.test"));
    co_await stream.async_handshake(tls_stream::client, use_awaitable);

    std::string balance(8, ' ');
    co_await asio::async_read(stream, asio::buffer(balance), use_awaitable);
    co_return balance;
}

struct bank_fixture
{
    bank_fixture()
    {
        issue_certificate("bank.test", server_settings, client_settings);
        asio::co_spawn(ctx, serve(tcp::acceptor(bank.get_executor(), {tcp::v4(), 443}), server_settings),
                       asio::detached);
    }

    ssl::context server_settings{ssl::context::tls_server};
    ssl::context client_settings{ssl::context::tls_client};
    lockstep::test_context ctx;
    lockstep::network& net = ctx.network();
    lockstep::host bank = net.add_host("bank.test");
};

} // namespace

BOOST_FIXTURE_TEST_SUITE(tls, bank_fixture)

BOOST_AUTO_TEST_CASE(the_balance_arrives_and_never_crosses_in_the_clear)
{
    net.link(net.local_host(), bank).latency(50ms);
    net.record_traffic();
    tls_stream stream(ctx, client_settings);

    BOOST_TEST(ctx.block_on(ask_balance(stream)) == "42 coins");

    BOOST_TEST((ctx.elapsed() == 300ms)); // a round trip each for TCP, TLS 1.3 and the answer
    const std::string sent = net.traffic().sent_from(bank.address().to_string() + ":443");
    BOOST_TEST(!sent.empty());
    BOOST_TEST(sent.find("coins") == std::string::npos);
}

BOOST_AUTO_TEST_CASE(the_certificate_expires_after_ninety_days)
{
    ctx.advance(std::chrono::days(89));
    tls_stream in_time(ctx, client_settings);
    BOOST_TEST(!ctx.block_on(error_of(ask_balance(in_time))));

    ctx.advance(std::chrono::days(2));
    tls_stream too_late(ctx, client_settings);
    BOOST_TEST(ctx.block_on(error_of(ask_balance(too_late))) != error_code());
    BOOST_TEST(SSL_get_verify_result(too_late.native_handle()) == X509_V_ERR_CERT_HAS_EXPIRED);
}

BOOST_AUTO_TEST_SUITE_END()
