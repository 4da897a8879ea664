#pragma once

#include "core/common.hpp"

#include <lockstep/network.hpp>

#include <memory>
#include <optional>

using asio::ip::tcp;
using asio::ip::udp;
using local_stream = asio::local::stream_protocol;
using support::mentions;
namespace errors = asio::error;

/// How an asynchronous operation ended, and when. Its handlers all have one type, to save compile time.
class outcome
{
public:
    struct handler
    {
        void operator()(error_code failure, std::size_t count = 0) const
        {
            *target = {failure, count, steady_clock::now() - lockstep::context_options().steady_start};
        }

        outcome* target;
    };

    outcome() = default;
    outcome(error_code failure, std::size_t count, nanoseconds when)
        : done(true), error(failure), size(count), time(when)
    {}

    handler operator()() { return {&(*this = {})}; }

    bool done = false;
    error_code error;
    std::size_t size = 0;
    nanoseconds time{};
};

/// The message of an error, since BOOST_TEST would print only its number.
inline std::string said(error_code error)
{
    return error.message();
}

/// What one read gives: its bytes, or the message of its error.
template <class Socket>
std::string read_some(Socket& socket, std::size_t most = 100, int flags = 0)
{
    std::string bytes(most, ' ');
    error_code error;
    bytes.resize(socket.receive(asio::buffer(bytes), flags, error));
    return error ? said(error) : bytes;
}

template <class Socket>
void write_all(Socket& socket, std::string_view bytes)
{
    asio::write(socket, asio::buffer(bytes));
}

template <class Socket>
error_code try_write(Socket& socket, std::string_view bytes)
{
    error_code error;
    asio::write(socket, asio::buffer(bytes), error);
    return error;
}

/// Bytes in which a loss or a swap shows.
inline std::string pattern(std::size_t size)
{
    std::string bytes;
    for (std::size_t number = 0; bytes.size() < size; ++number)
        bytes += std::to_string(number * 7919) + " is one of many words. ";
    bytes.resize(size);
    return bytes;
}

/// A listener and both ends of a connection to it.
struct connection
{
    connection(asio::io_context& from, asio::io_context& to, const tcp::endpoint& where)
        : acceptor(to, where), client(from), server(to)
    {
        client.connect(acceptor.local_endpoint());
        acceptor.accept(server);
    }

    explicit connection(asio::io_context& io) : connection(io, io, {asio::ip::address_v4::loopback(), 8080}) {}

    tcp::acceptor acceptor;
    tcp::socket client;
    tcp::socket server;
};
