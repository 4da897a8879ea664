#include <lockstep/serve.hpp>

#include "serve/server_core.hpp"
#include "serve/test_link.hpp"

#include <lockstep/detail/record/describe_task.hpp>

namespace lockstep {
namespace detail {
namespace {

std::string describe_address(const asio::ip::tcp::endpoint& address)
{
    const std::string host = address.address().to_string();
    return "tcp " + (address.address().is_v6() ? '[' + host + ']' : host) + ':' + std::to_string(address.port());
}

std::string describe_address(const asio::local::stream_protocol::endpoint& path)
{
    return "unix " + quote(path.path());
}

template <class Endpoint>
stand_in_server start_server(const asio::any_io_executor& executor, const Endpoint& address, server_script script,
                             const code_location& where)
{
    const auto scripts = std::make_shared<script_relay>(placement::of(executor, "serve()"));
    if (!script)
        throw usage_error("serve() was given an empty script.\nPass a coroutine that takes a lockstep::peer&.");

    std::shared_ptr<server_core> core;
    try {
        typename Endpoint::protocol_type::acceptor acceptor(asio::any_io_executor(relay_access::executor_of(scripts)),
                                                            address);
        acceptor.non_blocking(true);
        std::string name =
            "the stand-in server on " + describe_address(acceptor.local_endpoint()) + describe_place(where);
        core = std::make_shared<server_core>(scripts, std::move(acceptor), std::move(script), std::move(name));
    } catch (const asio_system_error& refused) {
        throw usage_error("serve()" + describe_place(where) + " cannot listen on " + describe_address(address) + ": " +
                          refused.code().message() + ".\nGive it a free address of the executor's host.");
    }
    bind_to_context(scripts->context(), scripts);
    bind_to_context(scripts->context(), core);
    report_to_test(executor, core);
    core->start();
    return factory::make<stand_in_server>(std::move(core));
}

template <class Socket>
Socket& socket_as(served_connection& connection, const char* complaint)
{
    if (Socket* socket = std::get_if<Socket>(&connection.socket))
        return *socket;
    throw usage_error(complaint);
}

} // namespace
} // namespace detail

stand_in_server serve(const asio_ns::any_io_executor& executor, std::uint16_t port, server_script script,
                      const code_location& where)
{
    return serve(executor, asio_ns::ip::tcp::endpoint(asio_ns::ip::tcp::v4(), port), std::move(script), where);
}

stand_in_server serve(const asio_ns::any_io_executor& executor, const asio_ns::ip::tcp::endpoint& address,
                      server_script script, const code_location& where)
{
    return detail::start_server(executor, address, std::move(script), where);
}

stand_in_server serve(const asio_ns::any_io_executor& executor, const asio_ns::local::stream_protocol::endpoint& path,
                      server_script script, const code_location& where)
{
    return detail::start_server(executor, path, std::move(script), where);
}

stand_in_server& stand_in_server::operator=(stand_in_server&& other) noexcept
{
    const stand_in_server replaced(std::exchange(core_, std::move(other.core_)));
    return *this;
}

stand_in_server::~stand_in_server()
{
    stop();
}

detail::server_core& stand_in_server::core() const
{
    if (!core_)
        throw usage_error("this stand_in_server has been moved from.\nUse the handle that it was moved to.");
    return *core_;
}

std::size_t stand_in_server::connections() const
{
    return core().connections();
}

std::uint16_t stand_in_server::port() const
{
    return core().port;
}

void stand_in_server::stop() noexcept
{
    if (const auto kept = core_) // a script may destroy this handle
        kept->stop();
}

void stand_in_server::verify()
{
    std::string text;
    for (const std::string& failure : core().take_failures())
        text += (text.empty() ? "" : "\n  ") + failure;
    if (!text.empty())
        throw error(text + '\n' + std::string(core().remedy_for_leftovers()));
}

asio_ns::awaitable<void> peer::expect(byte_view bytes, const code_location& where)
{
    return connection_.expect(std::string(bytes.bytes), where);
}

asio_ns::awaitable<std::string> peer::read(std::size_t size)
{
    return connection_.read(size);
}

asio_ns::awaitable<std::string> peer::read_until(byte_view delimiter)
{
    return connection_.read_until(std::string(delimiter.bytes));
}

asio_ns::awaitable<void> peer::send(byte_view bytes)
{
    return connection_.send(std::string(bytes.bytes));
}

void peer::reset()
{
    connection_.reset();
}

std::size_t peer::index() const noexcept
{
    return connection_.index;
}

asio_ns::ip::tcp::socket& peer::socket()
{
    return detail::socket_as<asio_ns::ip::tcp::socket>(
        connection_, "socket() was called on the peer of a Unix socket.\nCall local_socket().");
}

asio_ns::local::stream_protocol::socket& peer::local_socket()
{
    return detail::socket_as<asio_ns::local::stream_protocol::socket>(
        connection_, "local_socket() was called on the peer of a TCP connection.\nCall socket().");
}

} // namespace lockstep
