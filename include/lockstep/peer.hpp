#pragma once

#include <lockstep/byte_view.hpp>
#include <lockstep/detail/core/factory.hpp>

#include <boost/asio/awaitable.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/assert/source_location.hpp>

#include <string>

namespace lockstep {

namespace detail {
class served_connection;
}

/// One client of a stand-in server, as its script sees it. For that script only, which may have one read under way.
///
/// Arguments are copied at the call. No read takes more from the socket than it was asked for. One that is cancelled
/// leaves what it had for the next, and one that the end of the connection cuts short throws
/// `boost::system::system_error`.
class peer
{
public:
    peer(const peer&) = delete;
    peer& operator=(const peer&) = delete;

    /// Reads `bytes`. The first other byte fails the test and throws `error`. The end of the connection fails the test
    /// unless the script catches its exception.
    [[nodiscard]] boost::asio::awaitable<void> expect(byte_view bytes,
                                                      const boost::source_location& where = BOOST_CURRENT_LOCATION);

    /// Reads exactly `size` bytes.
    [[nodiscard]] boost::asio::awaitable<std::string> read(std::size_t size);

    /// Reads up to and including `delimiter`. Throws `usage_error` if that is empty.
    [[nodiscard]] boost::asio::awaitable<std::string> read_until(byte_view delimiter);

    /// Writes all of `bytes`. They are dropped if the client has gone, so that the script gets to its next `expect`.
    /// After 100 such calls it throws `boost::system::system_error`, which ends a script that only sends.
    [[nodiscard]] boost::asio::awaitable<void> send(byte_view bytes);

    /// Aborts the connection: a TCP client gets `connection_reset`. Reads and sends then throw `usage_error`.
    void reset();

    /// How many connections the server had accepted before this one.
    [[nodiscard]] std::size_t index() const noexcept;

    /// The socket itself, for TLS or Beast. It may be moved from. Each throws `usage_error` on the other's protocol.
    [[nodiscard]] boost::asio::ip::tcp::socket& socket();
    [[nodiscard]] boost::asio::local::stream_protocol::socket& local_socket();

private:
    friend struct detail::factory;

    explicit peer(detail::served_connection& connection) noexcept : connection_(connection) {}

    detail::served_connection& connection_;
};

} // namespace lockstep
