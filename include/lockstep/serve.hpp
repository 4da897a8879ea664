#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/error.hpp>
#include <lockstep/peer.hpp>

#include <cstdint>
#include <functional>
#include <memory>

namespace lockstep {

namespace detail {
class server_core;
}

/// What a stand-in server does with each connection. Returning closes it, and an exception fails the test unless it
/// only says that the client has gone.
using server_script = std::function<asio_ns::awaitable<void>(peer&)>;

/// The handle of a server that `serve` started, which stops when the handle goes. Any thread. It may outlive its
/// context. Once it has been moved from, the members that ask about the server throw `usage_error`.
class [[nodiscard]] stand_in_server
{
public:
    ///@{
    /// Takes over the other's server. An assignment first stops its own.
    stand_in_server(stand_in_server&&) noexcept = default;
    stand_in_server& operator=(stand_in_server&& other) noexcept;
    ///@}
    ~stand_in_server();

    /// How many connections it has accepted. It first accepts those that have arrived.
    [[nodiscard]] std::size_t connections() const;

    /// The TCP port that it listens on, or 0 for a Unix socket.
    [[nodiscard]] std::uint16_t port() const;

    /// Lets the scripts deal with what has arrived, on this thread, and then closes all sockets. No script runs after
    /// that. Being stopped fails none.
    void stop() noexcept;

    /// Lets the scripts deal with what has arrived, and throws `error` if any has failed since the last call. Those
    /// failures then no longer fail the test.
    void verify();

private:
    friend struct detail::factory;

    explicit stand_in_server(std::shared_ptr<detail::server_core> core) noexcept : core_(std::move(core)) {}

    [[nodiscard]] detail::server_core& core() const;

    std::shared_ptr<detail::server_core> core_;
};

/// Listens on `port` at every IPv4 address of the executor's host, or on a free port if it is 0, and runs `script` for
/// each connection. The scripts of one server never run at the same time. Their failures go to `verify()` of the
/// executor's `test_context`. Any thread that may open a socket on `executor`.
///
/// Throws `usage_error` if the executor or the script is empty, or the server cannot listen there.
stand_in_server serve(const asio_ns::any_io_executor& executor, std::uint16_t port, server_script script,
                      const code_location& where = LOCKSTEP_CURRENT_LOCATION);

/// The same at one address, or on IPv6.
stand_in_server serve(const asio_ns::any_io_executor& executor, const asio_ns::ip::tcp::endpoint& address,
                      server_script script, const code_location& where = LOCKSTEP_CURRENT_LOCATION);

/// The same on a Unix socket.
stand_in_server serve(const asio_ns::any_io_executor& executor, const asio_ns::local::stream_protocol::endpoint& path,
                      server_script script, const code_location& where = LOCKSTEP_CURRENT_LOCATION);

} // namespace lockstep
