#pragma once

#include <chrono>
#include <cstddef>
#include <iosfwd>
#include <string>
#include <string_view>
#include <vector>

namespace lockstep {

enum class packet_kind
{
    connect,  ///< A stream asks to connect. Each retry is one more.
    accept,   ///< The listener's host agrees.
    data,     ///< Bytes of a stream.
    close,    ///< The end of one direction of a stream.
    reset,    ///< A connection is refused or aborted.
    datagram, ///< A datagram is sent.
    lost      ///< A datagram that was sent will not be read: lost, cut off, unwanted, or too much for the buffer.
};

/// One thing that crossed the simulated network.
struct packet
{
    std::chrono::nanoseconds time{}; ///< When it was sent or lost, as `test_context::elapsed()`.
    packet_kind kind = packet_kind::data;
    std::string protocol{}; ///< "tcp", "udp" or "unix".
    std::string from{};     ///< "10.0.0.1:49152", "[::1]:80", or a Unix socket's path.
    std::string to{};
    std::string bytes{};

    friend bool operator==(const packet&, const packet&) = default;
};

/// What crossed the simulated network, oldest first.
struct traffic
{
    std::vector<packet> packets{};

    [[nodiscard]] std::size_t count(packet_kind kind) const noexcept;

    /// The bytes of all data and datagrams that were sent to `endpoint`, or from it, joined.
    [[nodiscard]] std::string sent_to(std::string_view endpoint) const;
    [[nodiscard]] std::string sent_from(std::string_view endpoint) const;

    friend bool operator==(const traffic&, const traffic&) = default;
};

std::ostream& operator<<(std::ostream& out, packet_kind kind);

/// Prints `20 ms tcp 10.0.0.1:49152 -> 10.0.0.2:80 data "GET /"`. Long contents are cut short.
std::ostream& operator<<(std::ostream& out, const packet& sent);

/// Prints one packet a line.
std::ostream& operator<<(std::ostream& out, const traffic& record);

} // namespace lockstep
