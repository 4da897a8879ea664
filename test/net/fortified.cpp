// Built with -O2 -D_FORTIFY_SOURCE=2, under which the C library's headers rename some calls.

#include <lockstep/test_context.hpp>

#include <boost/asio/ip/tcp.hpp>
#include <boost/test/unit_test.hpp>

#include <poll.h>
#include <unistd.h>

static_assert(__USE_FORTIFY_LEVEL == 2);

BOOST_AUTO_TEST_CASE(checked_calls_reach_the_simulation)
{
    using boost::asio::ip::tcp;
    lockstep::test_context ctx;
    tcp::acceptor acceptor(ctx, {tcp::v4(), 80});
    tcp::socket client(ctx);
    client.connect({boost::asio::ip::address_v4::loopback(), 80});
    tcp::socket server = acceptor.accept();
    client.write_some(boost::asio::buffer("abc", 3));

    // A call is renamed when the size of its buffer is known and its length is not.
    const volatile std::size_t one = 1;
    const int descriptor = server.native_handle();
    pollfd watched[1] = {{descriptor, POLLIN, 0}};
    char bytes[4] = {};

    BOOST_TEST(::poll(watched, one, 0) == 1);
    BOOST_TEST(::ppoll(watched, one, nullptr, nullptr) == 1);
    BOOST_TEST(watched[0].revents == POLLIN);
    BOOST_TEST(::read(descriptor, &bytes[0], one) == 1);
    BOOST_TEST(::recv(descriptor, &bytes[1], one, 0) == 1);
    BOOST_TEST(::recvfrom(descriptor, &bytes[2], one, 0, nullptr, nullptr) == 1);
    BOOST_TEST(std::string(bytes) == "abc");
}
