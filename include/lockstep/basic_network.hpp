#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/any_duration.hpp>
#include <lockstep/basic_host.hpp>
#include <lockstep/network_link.hpp>
#include <lockstep/traffic.hpp>

#include <cstddef>
#include <initializer_list>
#include <memory>
#include <span>
#include <string_view>

namespace lockstep {

class network;

namespace detail {
struct simulation_state;
}

/// The simulated network, from `simulation::network()`. This is `network` with no need for Asio, and it converts to
/// that.
///
/// Loopback and Unix sockets need none of this. Every two hosts are linked, with no delay and no loss, until the test
/// says otherwise. Any member of a simulation may call it, or the thread of a bare context. Each call throws
/// `usage_error` on another thread, for a host of another network, or for a bad argument.
class basic_network
{
public:
    basic_network(const basic_network&) = delete;
    basic_network& operator=(const basic_network&) = delete;

    /// The same network, with the calls that take Asio's types, from `<lockstep/network.hpp>`.
    operator network&();

    ///@{
    /// Adds a host whose name resolves to its IPv4 or IPv6 addresses. If none is given, it gets one in 198.18.0.0/15.
    basic_host add_host(std::string_view name);
    basic_host add_host(std::string_view name, std::string_view address);
    basic_host add_host(std::string_view name, const detail::asio::ip::address& address);
    basic_host add_host(std::string_view name, std::initializer_list<std::string_view> addresses);
    ///@}

    /// The host of the sockets that are opened with no host named. Others see it as 192.0.2.254 or 2001:db8::fffe.
    [[nodiscard]] basic_host local_host() const;

    /// From now on `name` resolves to these addresses, in this order. With none, it is not found.
    void set_name(std::string_view name, std::initializer_list<std::string_view> addresses);

    /// How long a lookup takes, unless it is of `localhost` or a number. At first, no time.
    void lookup_time(any_duration length);

    ///@{
    /// The link between two hosts, or a host's loopback if they are the same.
    network_link link(const basic_host& one, const basic_host& other);
    network_link link_one_way(const basic_host& from, const basic_host& to);
    ///@}

    ///@{
    /// Nothing crosses until `heal`. Datagrams are lost. Streams stall, and time out as they do on Linux.
    void partition(const basic_host& one, const basic_host& other);
    void partition_one_way(const basic_host& from, const basic_host& to);
    void heal(const basic_host& one, const basic_host& other);
    void heal_one_way(const basic_host& from, const basic_host& to);
    ///@}

    ///@{
    /// Nothing arrives until `release`, and nothing is lost.
    void hold(const basic_host& one, const basic_host& other);
    void hold_one_way(const basic_host& from, const basic_host& to);
    void release(const basic_host& one, const basic_host& other);
    void release_one_way(const basic_host& from, const basic_host& to);
    ///@}

    /// Both ends of each TCP connection between two hosts see a reset at once. Returns how many there were.
    std::size_t reset(const basic_host& one, const basic_host& other);

    /// The same for the connection of one stream socket. Returns false if it has none.
    template <class Socket>
        requires requires(Socket& socket) { int{socket.native_handle()}; }
    bool reset(Socket& socket)
    {
        return reset_descriptor(socket.native_handle());
    }

    /// The host's sockets die without a word to their peers, and fail with `network_down`. It answers nothing until
    /// `restart`. Its handlers and timers are not touched.
    void crash(const basic_host& victim);

    /// The host is reachable again with all ports free, and answers its old connections with a reset.
    void restart(const basic_host& crashed);

    /// Begins a new record of the traffic, which may take up `most_bytes` of memory.
    void record_traffic(std::size_t most_bytes = std::size_t{256} << 20);

    /// What has crossed the network since `record_traffic`. Throws `error` if that outgrew its limit.
    [[nodiscard]] const lockstep::traffic& traffic();

    /// The sockets that are open, on all hosts.
    [[nodiscard]] std::size_t open_sockets();

protected:
    /// Only a simulation or a context makes one.
    explicit basic_network(sim::session& owner) noexcept : session_(owner) {}
    ~basic_network() = default;

private:
    friend struct detail::simulation_state;

    net::host_state& state_of(std::string_view verb, const basic_host& given) const;
    net::path& path(std::string_view verb, const basic_host& from, const basic_host& to);
    basic_host add(std::string_view name, std::span<const std::string_view> addresses);
    void change(std::string_view verb, const basic_host& from, const basic_host& to, bool both_ways,
                bool net::path::* state, bool value);
    bool reset_descriptor(int descriptor);

    sim::session& session_;
    std::shared_ptr<network> with_asio_;
};

} // namespace lockstep
