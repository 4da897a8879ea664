#pragma once

#include "net/address.hpp"
#include "net/agenda.hpp"

#include <memory>
#include <vector>

namespace lockstep::net {

class socket;

/// A claim on a port. A listener shares its own with the connections that it accepts.
struct binding
{
    ip_endpoint local;
    bool v6_only = false;
    bool reuse_address = false;
    bool reuse_port = false;

    std::optional<ip_endpoint> remote{};
    bool chosen_by_connect = false;

    /// The listener or datagram socket that takes what arrives.
    socket* receiver = nullptr;

    /// TCP's TIME_WAIT: the claim outlasts its holders until then.
    nanoseconds lingers_until{};

    [[nodiscard]] bool covers(const ip_address& address) const noexcept;
};

/// One host's ports for one protocol.
class port_table
{
public:
    port_table(const agenda& clock, bool stream) noexcept : clock_(clock), stream_(stream) {}
    port_table(const port_table&) = delete;
    port_table& operator=(const port_table&) = delete;

    /// Port 0 takes the next free ephemeral port. Returns null if the port is in use, or none is free.
    [[nodiscard]] std::shared_ptr<binding> claim(binding wanted);

    /// Adds a claim whatever else is on its port.
    [[nodiscard]] std::shared_ptr<binding> add(const binding& granted);

    /// Whether another claim rules this one out.
    [[nodiscard]] bool conflicts(const binding& wanted) const noexcept;

    /// Whether a claim on `local` is already connected to `remote`.
    [[nodiscard]] bool connects(const ip_endpoint& local, const ip_endpoint& remote) const noexcept;

    /// All that would take a packet, oldest first.
    [[nodiscard]] std::vector<const binding*> receivers(const ip_endpoint& from, const ip_endpoint& to) const;

    /// The one that Linux would give it to, or null.
    [[nodiscard]] socket* best_receiver(const ip_endpoint& from, const ip_endpoint& to) const;

    /// Ends TIME_WAIT, as a reboot does.
    void forget_lingering() noexcept;

private:
    struct entry
    {
        binding claim;
        bool held = true;
    };
    using entries = std::multimap<std::uint16_t, entry>;

    std::uint16_t next_free_port() noexcept;
    void release(entries::iterator claim) noexcept;

    const agenda& clock_;
    bool stream_;
    entries entries_;
    std::uint16_t next_port_ = 49152;
};

} // namespace lockstep::net
