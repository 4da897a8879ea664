#include "alarm_service.hpp"

#include <utility>

#include <boost/asio.hpp>

#include <thread>
#include <vector>

namespace example {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp, asio::use_awaitable;

asio::awaitable<void> wake_client(tcp::socket client)
{
    std::string line;
    co_await asio::async_read_until(client, asio::dynamic_buffer(line), '\n', use_awaitable);
    asio::steady_timer timer(client.get_executor(), std::chrono::seconds(std::stol(line)));
    co_await timer.async_wait(use_awaitable);
    co_await asio::async_write(client, asio::buffer(line), use_awaitable);
}

asio::awaitable<void> accept_clients(tcp::acceptor door)
{
    for (;;)
        asio::co_spawn(door.get_executor(), wake_client(co_await door.async_accept(use_awaitable)), asio::detached);
}

asio::awaitable<void> ask(const std::string& host, std::uint16_t port, std::chrono::seconds wanted)
{
    tcp::socket server(co_await asio::this_coro::executor);
    std::string line = std::to_string(wanted.count()) + '\n';
    const auto found = tcp::resolver(server.get_executor()).resolve(host, std::to_string(port));
    co_await asio::async_connect(server, found, use_awaitable);
    co_await asio::async_write(server, asio::buffer(line), use_awaitable);
    co_await asio::async_read(server, asio::buffer(line), use_awaitable);
}

} // namespace

struct alarm_server::state
{
    asio::io_context io;
    std::vector<std::jthread> threads;
};

alarm_server::alarm_server(std::uint16_t port) : state_(std::make_unique<state>())
{
    asio::co_spawn(state_->io, accept_clients({state_->io, {tcp::v4(), port}}), asio::detached);
    while (state_->threads.size() < 4)
        state_->threads.emplace_back([this] { state_->io.run(); });
}

alarm_server::~alarm_server()
{
    state_->io.stop();
    state_->threads.clear();
}

bool ask_to_be_woken(const std::string& host, std::uint16_t port, std::chrono::seconds wanted,
                     std::chrono::seconds patience)
{
    bool woken = false;
    asio::io_context io;
    asio::co_spawn(io, ask(host, port, wanted), [&](const std::exception_ptr& failure) { woken = !failure; });
    io.run_for(patience);
    return woken;
}

} // namespace example
