#pragma once

// Work among threads that is measured both with lockstep and without.

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/use_future.hpp>
#include <boost/asio/write.hpp>

#include <array>
#include <thread>

namespace bench {

namespace asio = boost::asio;

inline constexpr std::size_t crossings = 2'000;
inline constexpr std::size_t requests = 200;

inline void posts_to_another_thread()
{
    asio::io_context io;
    auto work = asio::make_work_guard(io);
    const std::jthread runner([&] { io.run(); });
    for (std::size_t count = 0; count < crossings; ++count)
        asio::post(io, asio::use_future).get();
    work.reset();
}

/// A whole test: a server on one thread echoes the request of a client on another.
inline void one_request()
{
    using asio::ip::tcp;
    using boost::system::error_code;
    using message = std::array<char, 16>;

    asio::io_context server_io;
    tcp::acceptor acceptor(server_io, {asio::ip::address_v4::loopback(), 0});
    tcp::socket served(server_io);
    message heard{};
    acceptor.async_accept(served, [&](error_code) {
        asio::async_read(served, asio::buffer(heard), [&](error_code, std::size_t) {
            asio::async_write(served, asio::buffer(heard), [](error_code, std::size_t) {});
        });
    });

    asio::io_context client_io;
    tcp::socket client(client_io);
    const message request{"what time is it"};
    message reply{};
    client.async_connect(acceptor.local_endpoint(), [&](error_code) {
        asio::async_write(client, asio::buffer(request), [&](error_code, std::size_t) {
            asio::async_read(client, asio::buffer(reply), [](error_code, std::size_t) {});
        });
    });

    {
        const std::jthread server_thread([&] { server_io.run(); });
        const std::jthread client_thread([&] { client_io.run(); });
    }
    if (reply != request)
        throw std::runtime_error("the reply is wrong");
}

} // namespace bench
