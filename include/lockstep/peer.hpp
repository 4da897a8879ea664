#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/byte_view.hpp>
#include <lockstep/code_location.hpp>
#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/factory.hpp>

#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)
#include LOCKSTEP_ASIO_HEADER(ip/tcp.hpp)
#include LOCKSTEP_ASIO_HEADER(local/stream_protocol.hpp)

#include <string>

namespace lockstep {

namespace detail {
class served_connection;
}

/// One client of a stand-in server, as its script sees it. For that script only, which may have one read under way.
///
/// Arguments are copied at the call. No read takes more from the socket than it was asked for. One that is cancelled
/// leaves what it had for the next, and one that the end of the connection cuts short throws
/// `asio_system_error`.
class peer
{
public:
    peer(const peer&) = delete;
    peer& operator=(const peer&) = delete;

    /// Reads `bytes`. The first other byte fails the test and throws `error`. The end of the connection fails the test
    /// unless the script catches its exception.
    [[nodiscard]] asio_ns::awaitable<void> expect(byte_view bytes,
                                                  const code_location& where = LOCKSTEP_CURRENT_LOCATION);

    /// Reads exactly `size` bytes.
    [[nodiscard]] asio_ns::awaitable<std::string> read(std::size_t size);

    /// Reads up to and including `delimiter`. Throws `usage_error` if that is empty.
    [[nodiscard]] asio_ns::awaitable<std::string> read_until(byte_view delimiter);

    /// Writes all of `bytes`. They are dropped if the client has gone, so that the script gets to its next `expect`.
    /// After 100 such calls it throws `asio_system_error`, which ends a script that only sends.
    [[nodiscard]] asio_ns::awaitable<void> send(byte_view bytes);

    /// Aborts the connection: a TCP client gets `connection_reset`. Reads and sends then throw `usage_error`.
    void reset();

    /// How many connections the server had accepted before this one.
    [[nodiscard]] std::size_t index() const noexcept;

    ///@{
    /// The socket itself, for TLS or Beast. It may be moved from. Each throws `usage_error` on the other's protocol.
    [[nodiscard]] asio_ns::ip::tcp::socket& socket();
    [[nodiscard]] asio_ns::local::stream_protocol::socket& local_socket();
    ///@}

private:
    friend struct detail::factory;

    explicit peer(detail::served_connection& connection) noexcept : connection_(connection) {}

    detail::served_connection& connection_;
};

} // namespace lockstep
