// Beast's WebSocket, with the pings and the idle timeout that it runs on timers of its own.

#include "common.hpp"

#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/websocket/stream.hpp>

namespace {

namespace beast = boost::beast;
using web_socket = beast::websocket::stream<tcp::socket>;

asio::awaitable<void> read_all(web_socket& stream)
{
    for (beast::flat_buffer message;; message.clear())
        co_await stream.async_read(message, use_awaitable);
}

/// Pings a client that has been quiet for 30 seconds, and drops it after 60.
asio::awaitable<void> serve_one(tcp::acceptor acceptor)
{
    web_socket stream(co_await acceptor.async_accept(use_awaitable));
    stream.set_option(beast::websocket::stream_base::timeout{10s, 60s, true});
    co_await stream.async_accept(use_awaitable);
    co_await read_all(stream);
}

asio::awaitable<void> stay_quiet(tcp::socket socket, tcp::endpoint server, int& pings)
{
    web_socket stream(std::move(socket));
    stream.control_callback([&pings](beast::websocket::frame_type kind, beast::string_view) {
        pings += kind == beast::websocket::frame_type::ping ? 1 : 0;
    });
    co_await stream.next_layer().async_connect(server, use_awaitable);
    co_await stream.async_handshake("chat.test", "/", use_awaitable);
    co_await read_all(stream);
}

} // namespace

BOOST_AUTO_TEST_SUITE(websocket)

BOOST_AUTO_TEST_CASE(pings_keep_a_quiet_client_until_the_link_is_cut)
{
    lockstep::test_context ctx;
    auto& net = ctx.network();
    const auto phone = net.add_host("phone.test");
    const auto chat = net.add_host("chat.test");

    int pings = 0;
    std::optional<error_code> ending;
    asio::co_spawn(ctx, error_of(serve_one(tcp::acceptor(chat.get_executor(), {tcp::v4(), 80}))),
                   [&](const std::exception_ptr&, error_code error) { ending = error; });
    asio::co_spawn(ctx, stay_quiet(tcp::socket(phone.get_executor()), {chat.address(), 80}, pings), asio::detached);

    ctx.advance(1h);
    BOOST_TEST(pings == 120);
    BOOST_TEST(!ending);

    net.partition(phone, chat);
    ctx.advance_until([&] { return ending.has_value(); }, 1h);
    BOOST_TEST((*ending == beast::error::timeout));
    BOOST_TEST((ctx.elapsed() == 1h + 60s));
}

BOOST_AUTO_TEST_SUITE_END()
