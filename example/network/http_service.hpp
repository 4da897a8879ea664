#pragma once

// An HTTP client and server on Beast, written with no thought of tests.

#include <utility>

#include <boost/asio/awaitable.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>

namespace example {

/// Answers "/" with "hello" at once, "/slow" with "at last" after a minute, and all else with 404.
/// It hangs up on a client that sends nothing for two minutes, and stops listening when it is destroyed.
class http_server
{
public:
    http_server(boost::asio::io_context& io, std::uint16_t port);
    http_server(const http_server&) = delete;
    http_server& operator=(const http_server&) = delete;
    ~http_server();

private:
    std::shared_ptr<boost::asio::ip::tcp::acceptor> acceptor_;
};

struct http_reply
{
    unsigned status = 0;
    std::string body;
};

/// Gets a page. Throws `boost::system::system_error`, with `beast::error::timeout` if it takes over 30 seconds.
boost::asio::awaitable<http_reply> http_get(boost::asio::io_context& io, std::string host, std::uint16_t port,
                                            std::string target);

} // namespace example
