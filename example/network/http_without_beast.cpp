// The same service in as little HTTP as will do, for standalone Asio, which Beast does not work with.

#include "http_service.hpp"

#include <boost/asio.hpp>
#include <boost/asio/experimental/awaitable_operators.hpp>

namespace example {
namespace {

namespace asio = boost::asio;
using namespace asio::experimental::awaitable_operators;
using namespace std::chrono_literals;
using asio::use_awaitable;
using asio::ip::tcp;

asio::awaitable<void> pause(std::chrono::seconds length)
{
    asio::steady_timer timer(co_await asio::this_coro::executor, length);
    co_await timer.async_wait(use_awaitable);
}

asio::awaitable<void> answer(tcp::socket client)
{
    std::string request;
    co_await (asio::async_read_until(client, asio::dynamic_buffer(request), "\r\n\r\n", use_awaitable) || pause(2min));
    std::string response = "HTTP/1.0 404 Not Found\r\n\r\n";
    if (request.starts_with("GET / ")) {
        response = "HTTP/1.0 200 OK\r\n\r\nhello";
    } else if (request.starts_with("GET /slow ")) {
        co_await pause(1min);
        response = "HTTP/1.0 200 OK\r\n\r\nat last";
    }
    if (!request.empty())
        co_await asio::async_write(client, asio::buffer(response), use_awaitable);
}

asio::awaitable<void> accept_all(std::shared_ptr<tcp::acceptor> acceptor)
{
    for (;;)
        asio::co_spawn(acceptor->get_executor(), answer(co_await acceptor->async_accept(use_awaitable)),
                       asio::detached);
}

/// Returns what ended the response, which is the end of the file if all went well.
asio::awaitable<boost::system::error_code> exchange(tcp::socket& server, const tcp::resolver::results_type& endpoints,
                                                    const std::string& request, std::string& response)
{
    boost::system::error_code end;
    auto keep_error = asio::redirect_error(use_awaitable, end);
    co_await asio::async_connect(server, endpoints, keep_error);
    if (!end)
        co_await asio::async_write(server, asio::buffer(request), keep_error);
    if (!end)
        co_await asio::async_read(server, asio::dynamic_buffer(response), keep_error);
    co_return end;
}

} // namespace

http_server::http_server(asio::io_context& io, std::uint16_t port)
    : acceptor_(std::make_shared<tcp::acceptor>(io, tcp::endpoint(tcp::v6(), port)))
{
    asio::co_spawn(io, accept_all(acceptor_), asio::detached);
}

http_server::~http_server()
{
    const tcp::acceptor closed = std::move(*acceptor_);
}

asio::awaitable<http_reply> http_get(asio::io_context& io, std::string host, std::uint16_t port, std::string target)
{
    const std::string service = std::to_string(port);
    const std::string request = "GET " + target + " HTTP/1.0\r\nHost: " + host + "\r\n\r\n";
    tcp::resolver names(io);
    const auto endpoints = co_await names.async_resolve(host, service, use_awaitable);

    tcp::socket server(io);
    std::string response;
    const auto first = co_await (exchange(server, endpoints, request, response) || pause(30s));
    if (const auto end = first.index() == 0 ? std::get<0>(first) : make_error_code(asio::error::timed_out);
        end != asio::error::eof)
        throw boost::system::system_error(end);

    http_reply reply;
    reply.status = static_cast<unsigned>(std::stoul(response.substr(response.find(' '))));
    reply.body = response.substr(response.find("\r\n\r\n") + 4);
    co_return reply;
}

} // namespace example
