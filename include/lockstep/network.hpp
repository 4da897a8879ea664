#pragma once

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/host.hpp>
#include <lockstep/network_link.hpp>
#include <lockstep/test_context.hpp>
#include <lockstep/traffic.hpp>

#include <cstddef>
#include <initializer_list>
#include <span>
#include <string_view>
#include <vector>

namespace lockstep {

namespace net {
class world;
}

namespace detail {
class network_service;
}

/// The simulated network of a `test_context`, from `test_context::network()`.
///
/// Loopback and Unix sockets need none of this. Every two hosts are linked, with no delay and no loss, until the test
/// says otherwise. Call it on the context's thread, from the test's body or from a handler. Each call throws
/// `usage_error` on another thread, for a host of another context, or for a bad argument.
class network
{
public:
    network(const network&) = delete;
    network& operator=(const network&) = delete;

    /// Adds a host whose name resolves to its IPv4 or IPv6 addresses. If none is given, it gets one in 198.18.0.0/15.
    host add_host(std::string_view name);
    host add_host(std::string_view name, std::string_view address);
    host add_host(std::string_view name, const boost::asio::ip::address& address);
    host add_host(std::string_view name, std::initializer_list<std::string_view> addresses);

    /// The host of the sockets that are opened from the context itself. Others see it as 192.0.2.254 or 2001:db8::fffe.
    [[nodiscard]] host local_host() const noexcept { return hosts_.front(); }

    /// From now on `name` resolves to these addresses, in this order. With none, it is not found.
    void set_name(std::string_view name, std::initializer_list<std::string_view> addresses);

    /// How long a lookup takes, unless it is of `localhost` or a number. At first, no time.
    void lookup_time(any_duration length);

    /// The link between two hosts, or a host's loopback if they are the same.
    network_link link(const host& one, const host& other);
    network_link link_one_way(const host& from, const host& to);

    /// Nothing crosses until `heal`. Datagrams are lost. Streams stall, and time out as they do on Linux.
    void partition(const host& one, const host& other);
    void partition_one_way(const host& from, const host& to);
    void heal(const host& one, const host& other);
    void heal_one_way(const host& from, const host& to);

    /// Nothing arrives until `release`, and nothing is lost.
    void hold(const host& one, const host& other);
    void hold_one_way(const host& from, const host& to);
    void release(const host& one, const host& other);
    void release_one_way(const host& from, const host& to);

    /// Both ends of each TCP connection between two hosts see a reset at once. Returns how many there were.
    std::size_t reset(const host& one, const host& other);

    /// The same for the connection of one stream socket. Returns false if it has none.
    template <class Socket>
        requires requires(Socket& socket) { int{socket.native_handle()}; }
    bool reset(Socket& socket)
    {
        return reset_descriptor(socket.native_handle());
    }

    /// The host's sockets die without a word to their peers, and fail with `network_down`. It answers nothing until
    /// `restart`. Its handlers and timers are not touched.
    void crash(const host& victim);

    /// The host is reachable again with all ports free, and answers its old connections with a reset.
    void restart(const host& crashed);

    /// Begins a new record of the traffic, which may take up `most_bytes` of memory.
    void record_traffic(std::size_t most_bytes = std::size_t{256} << 20);

    /// What has crossed the network since `record_traffic`. Throws `error` if that outgrew its limit.
    [[nodiscard]] const lockstep::traffic& traffic();

    /// The sockets that are open, on all hosts.
    [[nodiscard]] std::size_t open_sockets();

private:
    friend class host;
    friend class network_link;
    friend class detail::network_service;

    explicit network(test_context& context);
    ~network() = default;

    net::world& world(std::string_view verb);
    net::machine& machine_of(std::string_view verb, const host& given) const;
    net::path& path(std::string_view verb, const host& from, const host& to);
    host add(std::string_view name, std::span<const std::string_view> addresses);
    void change(std::string_view verb, const host& from, const host& to, bool both_ways, bool net::path::* state,
                bool value);
    bool reset_descriptor(int descriptor);

    test_context& context_;
    std::vector<host> hosts_;
};

} // namespace lockstep
