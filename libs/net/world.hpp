#pragma once

#include "net/path.hpp"
#include "net/socket.hpp"
#include "net/socket_files.hpp"

#include <lockstep/traffic.hpp>

#include <boost/intrusive/list.hpp>

#include <set>

namespace lockstep::net {

class tcp_connection;

template <class Element>
using linked_list = boost::intrusive::list<Element, boost::intrusive::constant_time_size<false>,
                                           boost::intrusive::base_hook<list_hook>>;

/// The record of the traffic, while one is kept.
struct recording
{
    traffic record;
    std::size_t room = 0;
    bool overflowed = false;
};

/// A whole network: its hosts, the paths between them, and their sockets.
class world
{
public:
    /// `wall_clock_start` is what the wall clock read at time zero, and changes when that clock is set.
    world(seed_source seed, const nanoseconds& wall_clock_start, socket_files& its_files);
    world(const world&) = delete;
    world& operator=(const world&) = delete;
    ~world();

    /// The name is in lower case. Neither it nor an address is taken.
    host_state& add_host(const std::string& name, const std::vector<ip_address>& addresses);

    /// The first is the context's own.
    [[nodiscard]] const std::vector<std::unique_ptr<host_state>>& hosts() const noexcept { return hosts_; }

    [[nodiscard]] bool has_host(std::string_view name) const noexcept { return host_names_.contains(name); }
    [[nodiscard]] host_state* owner_of(const ip_address& address) const noexcept;
    [[nodiscard]] bool is_own(const host_state& host, const ip_address& address) const noexcept;

    /// Whether `host` takes it for a broadcast address: that of all, or of one of its subnets.
    [[nodiscard]] bool is_broadcast(const host_state& host, const ip_address& address) const noexcept;

    [[nodiscard]] nanoseconds wall_time() const noexcept { return wall_clock_start_ + agenda.now(); }
    [[nodiscard]] path& path_between(const host_state& from, const host_state& to);

    /// Lets traffic and time-outs respond after a path has been cut, healed, held or released.
    void paths_changed();

    void crash(host_state& host);

    /// Returns how many connections there were.
    std::size_t reset_connections(const host_state& one, const host_state& other);

    /// Throws `failed_probe` for anything but TCP, UDP and Unix sockets.
    [[nodiscard]] std::unique_ptr<socket> make_socket(int family, int type, int protocol);

    /// Gives an open socket a number. It closes with the last of its numbers, unless someone else shares it.
    std::size_t keep(std::shared_ptr<socket> opened);
    [[nodiscard]] const std::shared_ptr<socket>& share(std::size_t number) const { return sockets_.at(number); }
    void close(std::size_t number);
    [[nodiscard]] std::size_t open_sockets() const noexcept { return sockets_.size() - free_numbers_.size(); }

    /// No socket has had this number, or any greater one.
    [[nodiscard]] std::size_t numbers_used() const noexcept { return sockets_.size(); }

    [[nodiscard]] socket* find(std::size_t number) const noexcept
    {
        return number < sockets_.size() ? sockets_[number].get() : nullptr;
    }

    /// Begins a new record, which opens with the faults that are in force.
    void begin_record(std::size_t most_bytes);

    /// Adds what the test is about to do to the record, if there is one.
    void record_change(network_change_kind kind, const host_state& from, const host_state& to, bool one_way = false);

    /// Adds to the record. Ask `records()` first, since making a packet is not cheap.
    void record(packet_kind kind, const char* protocol, std::string from, std::string to, std::string bytes = {});
    [[nodiscard]] bool records() const noexcept { return recorded && !recorded->overflowed; }

    net::agenda agenda;
    socket_files& files;

    /// What names resolve to, and how long that takes.
    std::map<std::string, std::vector<ip_address>> names;
    nanoseconds lookup_time{};

    /// What each host's path to itself begins with.
    nanoseconds loopback_latency{};

    /// Takes what is sent to an address that no host has. Without it, there is no route to such an address.
    host_state* elsewhere = nullptr;

    std::optional<recording> recorded;

    /// The watched sockets that have had an edge, oldest first.
    linked_list<socket> stirred;

    linked_list<tcp_connection> connections;

private:
    void record_name(const host_state& host);

    seed_source seed_;
    const nanoseconds& wall_clock_start_;
    std::vector<std::unique_ptr<host_state>> hosts_;
    std::set<std::string_view> host_names_;
    std::map<ip_address, host_state*> owners_;
    std::map<std::pair<std::size_t, std::size_t>, path> paths_;
    std::vector<std::size_t> free_numbers_;
    std::vector<std::shared_ptr<socket>> sockets_; // last, since closing one uses all the rest
};

/// A name as it is looked up: in lower case, with no final dot.
std::string canonical_name(std::string_view name);

/// True of "localhost" and the names under it, which are always the loopback addresses.
bool is_localhost(std::string_view canonical);

} // namespace lockstep::net
