#pragma once

#include <lockstep/detail/core/duration.hpp>

#include <chrono>
#include <cstdint>

namespace lockstep {

namespace net {
class path;
}

namespace sim {
class session;
}

/// The settings of the link between two hosts, in both directions or in one. They apply to what is sent from now on.
///
/// A copyable handle for the threads that may call its network. Chance comes from `context_options::seed`, or from 0
/// without one. Each setter throws `usage_error` for a negative time or a probability outside 0 to 1.
class network_link
{
public:
    /// The time from one end to the other. A round trip takes twice as long.
    network_link latency(any_duration one_way) const;

    /// Adds up to `most` to each packet's latency. Datagrams may overtake each other; a stream stays in order.
    network_link jitter(any_duration most) const;

    /// Shared by all traffic in one direction. 0 lifts the limit.
    network_link bandwidth(std::uint64_t bytes_per_second) const;

    ///@{
    /// The chance that a datagram is lost, or arrives twice.
    network_link loss(double probability) const;
    network_link duplication(double probability) const;
    ///@}

    /// The chance that a datagram is kept back for `delay`, so that later ones overtake it.
    network_link reordering(double probability, any_duration delay = std::chrono::milliseconds(10)) const;

private:
    friend class basic_network;

    network_link(sim::session& owner, net::path& there, net::path& back) noexcept
        : session_(&owner), there_(&there), back_(&back)
    {}

    template <class Value>
    network_link set(const char* verb, Value net::path::* setting, Value value) const;

    sim::session* session_;
    net::path* there_;
    net::path* back_;
};

} // namespace lockstep
