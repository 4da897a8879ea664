#include <boost/asio.hpp>
#include <boost/test/unit_test.hpp>
#include <lockstep/test_context.hpp>
namespace asio = boost::asio;
using asio::ip::tcp;
BOOST_AUTO_TEST_CASE(a_message_crosses_loopback)
{
    lockstep::test_context ctx;
    tcp::acceptor acceptor(ctx, {tcp::v4(), 80});
    tcp::socket client(ctx);
    tcp::socket server(ctx);
    const std::string sent(5'000'000, 'x');
    std::string received(sent.size(), ' ');
    acceptor.async_accept(server, [&](auto) { asio::async_read(server, asio::buffer(received), asio::detached); });
    client.async_connect({asio::ip::address_v4::loopback(), 80},
                         [&](auto) { asio::async_write(client, asio::buffer(sent), asio::detached); });
    ctx.run();
    BOOST_TEST((received == sent));
    BOOST_TEST(server.remote_endpoint().port() == 49152);
}
