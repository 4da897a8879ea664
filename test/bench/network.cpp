// A TCP round trip, simulated and over the kernel's loopback.

#include "ratios.hpp"

#include <lockstep/test_context.hpp>

#include <boost/asio/ip/tcp.hpp>

#include <array>

namespace {

namespace asio = boost::asio;
using namespace bench;
using asio::ip::tcp;
using boost::system::error_code;

constexpr std::size_t trips = 5'000;

/// Answers each message that it reads, until `left` runs out.
struct peer
{
    explicit peer(asio::io_context& io) : socket(io) {}

    void write()
    {
        socket.async_write_some(asio::buffer(message), [this](error_code ec, std::size_t) {
            if (!ec)
                read();
        });
    }

    void read()
    {
        socket.async_read_some(asio::buffer(message), [this](error_code ec, std::size_t) {
            if (ec || --left == 0)
                socket.close();
            else
                write();
        });
    }

    tcp::socket socket;
    std::array<char, 64> message{};
    std::size_t left = trips + 1;
};

template <class Context>
void round_trips()
{
    Context context;
    tcp::acceptor acceptor(context, {asio::ip::address_v4::loopback(), 0});
    peer client(context);
    peer server(context);
    client.socket.connect(acceptor.local_endpoint());
    acceptor.accept(server.socket);
    client.socket.set_option(tcp::no_delay(true));
    server.socket.set_option(tcp::no_delay(true));

    client.left = trips;
    server.read();
    client.write();
    context.run();
}

const bool row = times_faster(15, measure("64-byte TCP round trip", trips, round_trips<lockstep::test_context>),
                              measure("round trip on loopback", trips, round_trips<asio::io_context>));

} // namespace
