#include "http_service.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/tcp_stream.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

namespace example {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;
namespace http = beast::http;
using namespace std::chrono_literals;
using asio::use_awaitable;
using asio::ip::tcp;

// Ends with an exception when the client leaves or times out.
asio::awaitable<void> serve(beast::tcp_stream stream)
{
    beast::flat_buffer buffer;
    for (;;) {
        http::request<http::string_body> request;
        stream.expires_after(2min);
        co_await http::async_read(stream, buffer, request, use_awaitable);

        http::response<http::string_body> response(http::status::ok, request.version());
        if (request.target() == "/") {
            response.body() = "hello";
        } else if (request.target() == "/slow") {
            asio::steady_timer work(stream.get_executor(), 1min);
            co_await work.async_wait(use_awaitable);
            response.body() = "at last";
        } else {
            response.result(http::status::not_found);
        }
        response.prepare_payload();
        stream.expires_after(2min);
        co_await http::async_write(stream, response, use_awaitable);
    }
}

asio::awaitable<void> accept_all(std::shared_ptr<tcp::acceptor> acceptor)
{
    for (;;) {
        tcp::socket client = co_await acceptor->async_accept(use_awaitable);
        asio::co_spawn(acceptor->get_executor(), serve(beast::tcp_stream(std::move(client))), asio::detached);
    }
}

} // namespace

http_server::http_server(asio::io_context& io, std::uint16_t port)
    : acceptor_(std::make_shared<tcp::acceptor>(io, tcp::endpoint(tcp::v6(), port)))
{
    asio::co_spawn(acceptor_->get_executor(), accept_all(acceptor_), asio::detached);
}

http_server::~http_server()
{
    const tcp::acceptor closed = std::move(*acceptor_);
}

asio::awaitable<http_reply> http_get(asio::io_context& io, std::string host, std::uint16_t port, std::string target)
{
    tcp::resolver resolver(io);
    const std::string service = std::to_string(port);
    const auto endpoints = co_await resolver.async_resolve(host, service, use_awaitable);

    beast::tcp_stream stream(io);
    stream.expires_after(30s);
    co_await stream.async_connect(endpoints, use_awaitable);

    http::request<http::string_body> request(http::verb::get, target, 11);
    request.set(http::field::host, host);
    co_await http::async_write(stream, request, use_awaitable);

    beast::flat_buffer buffer;
    http::response<http::string_body> response;
    co_await http::async_read(stream, buffer, response, use_awaitable);

    http_reply reply;
    reply.status = response.result_int();
    reply.body = std::move(response.body());
    co_return reply;
}

} // namespace example
