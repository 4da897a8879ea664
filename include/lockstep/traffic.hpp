#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <chrono>
#include <cstddef>
#include <iosfwd>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace lockstep {

/// What a packet is for.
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
    std::chrono::nanoseconds time{};      ///< When it was sent or lost, as `test_context::elapsed()`.
    packet_kind kind = packet_kind::data; ///< What it does to its connection.
    std::string protocol{};               ///< "tcp", "udp" or "unix".
    std::string from{};                   ///< "10.0.0.1:49152", "[::1]:80", or a Unix socket's path.
    std::string to{};                     ///< In the same form as `from`.
    std::string bytes{};                  ///< The payload.

    /// Compares every member.
    friend bool operator==(const packet&, const packet&) = default;
};

/// The calls of `network` that make or mend a fault.
enum class network_change_kind
{
    partition,
    heal,
    hold,
    release,
    reset,
    crash,
    restart
};

/// Something that the test did to the network.
struct network_change
{
    std::chrono::nanoseconds time{};                           ///< When it happened, as `test_context::elapsed()`.
    std::size_t packets_before = 0;                            ///< How many packets had been recorded.
    network_change_kind kind = network_change_kind::partition; ///< What the test did to the network.
    std::string from{};                                        ///< A host's name.
    std::string to{};     ///< The other host's, or the same for a crash or a restart.
    bool one_way = false; ///< Whether it was only from `from` to `to`.

    /// Compares every member.
    friend bool operator==(const network_change&, const network_change&) = default;
};

/// What crossed the simulated network, oldest first. Any thread may use a copy.
struct traffic
{
    /// Each packet that was sent or lost.
    std::vector<packet> packets{};

    /// These two are for pictures. They are neither compared nor printed.
    std::vector<network_change> changes{};
    std::map<std::string, std::string> host_names{}; ///< By address: "10.0.0.2" or "fd00::2".

    /// How many packets are of `kind`.
    [[nodiscard]] std::size_t count(packet_kind kind) const noexcept;

    ///@{
    /// The bytes of all data and datagrams that were sent to `endpoint`, or from it, joined.
    [[nodiscard]] std::string sent_to(std::string_view endpoint) const;
    [[nodiscard]] std::string sent_from(std::string_view endpoint) const;
    ///@}

    /// The bytes of a pcap file with the TCP and UDP packets, for Wireshark. Its times count from 1970. Throws
    /// `usage_error` for a packet that IP cannot carry.
    [[nodiscard]] std::string pcap() const;

    /// A sequence diagram, with losses, resets and `changes` marked. Of over 1,000 packets it shows the first and the
    /// last 500.
    [[nodiscard]] std::string svg() const;

    ///@{
    /// Write `pcap()` or `svg()` to a file. Throw `error` if they cannot.
    void save_pcap(const std::string& path) const;
    void save_svg(const std::string& path) const;
    ///@}

    /// Compares the packets.
    friend bool operator==(const traffic& one, const traffic& other) { return one.packets == other.packets; }
};

///@{
/// Prints the enumerator's name.
std::ostream& operator<<(std::ostream& out, packet_kind kind);
std::ostream& operator<<(std::ostream& out, network_change_kind kind);
///@}

/// Prints `20 ms tcp 10.0.0.1:49152 -> 10.0.0.2:80 data "GET /"`. Long contents are cut short.
std::ostream& operator<<(std::ostream& out, const packet& sent);

/// Prints one packet a line.
std::ostream& operator<<(std::ostream& out, const traffic& record);

} // namespace lockstep
