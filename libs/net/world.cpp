#include "net/world.hpp"

#include "net/local_datagram_socket.hpp"
#include "net/local_stream_socket.hpp"
#include "net/tcp_socket.hpp"
#include "net/udp_socket.hpp"

#include <netinet/in.h>

#include <utility>

namespace lockstep::net {
namespace {

/// A connection may end while another is being dealt with, so each is held for the visit.
std::vector<std::shared_ptr<tcp_connection>> hold_all(linked_list<tcp_connection>& connections)
{
    std::vector<std::shared_ptr<tcp_connection>> held;
    for (tcp_connection& each : connections)
        held.push_back(each.shared_from_this());
    return held;
}

std::string describe_kind(int family, int type, int protocol)
{
    const std::map<int, std::string> families{{AF_INET, "AF_INET"},
                                              {AF_INET6, "AF_INET6"},
                                              {AF_UNIX, "AF_UNIX"},
                                              {AF_NETLINK, "AF_NETLINK"},
                                              {AF_PACKET, "AF_PACKET"}};
    const std::map<int, std::string> types{{SOCK_STREAM, "SOCK_STREAM"},
                                           {SOCK_DGRAM, "SOCK_DGRAM"},
                                           {SOCK_RAW, "SOCK_RAW"},
                                           {SOCK_SEQPACKET, "SOCK_SEQPACKET"}};
    const auto name = [](const auto& known, int key) {
        return known.contains(key) ? known.at(key) : std::to_string(key);
    };
    return "socket(" + name(families, family) + ", " + name(types, type) + ", " + std::to_string(protocol) + ")";
}

/// What a user with no privileges gets from a kernel that has no more protocols than the simulation.
int error_for_kind(int family, int type, int protocol) noexcept
{
    if (type < 0 || type > SOCK_PACKET)
        return EINVAL;
    if (family == AF_UNIX)
        return protocol != 0 && protocol != PF_UNIX ? EPROTONOSUPPORT : ESOCKTNOSUPPORT;
    if (family != AF_INET && family != AF_INET6)
        return family == AF_PACKET ? EPERM : EAFNOSUPPORT;
    if (protocol < 0 || protocol >= IPPROTO_MAX)
        return EINVAL;
    if (type == SOCK_RAW)
        return protocol != 0 ? EPERM : EPROTONOSUPPORT;
    if (type == SOCK_DGRAM && protocol == (family == AF_INET ? int{IPPROTO_ICMP} : int{IPPROTO_ICMPV6}))
        return EACCES;
    return type == SOCK_STREAM || type == SOCK_DGRAM ? EPROTONOSUPPORT : ESOCKTNOSUPPORT;
}

} // namespace

world::world(seed_source seed, const nanoseconds& wall_clock_start, socket_files& its_files)
    : files(its_files), seed_(std::move(seed)), wall_clock_start_(wall_clock_start)
{
    // Other hosts need an address to answer to. These two are reserved for documentation.
    add_host("localhost", {*ip_address::parse("192.0.2.254"), *ip_address::parse("2001:db8::fffe")});
    names.clear();
}

world::~world()
{
    recorded.reset();
}

host_state& world::add_host(const std::string& name, const std::vector<ip_address>& addresses)
{
    host_state& host = *hosts_.emplace_back(std::make_unique<host_state>(agenda, hosts_.size()));
    host.name = name;
    host_names_.insert(host.name);
    host.addresses = addresses;
    for (const ip_address& each : addresses)
        owners_[each] = &host;
    names[name] = addresses;
    if (records())
        record_name(host);
    return host;
}

host_state* world::owner_of(const ip_address& address) const noexcept
{
    const auto found = owners_.find(address);
    return found != owners_.end() ? found->second : nullptr;
}

bool world::is_own(const host_state& host, const ip_address& address) const noexcept
{
    return address.is_loopback() || owner_of(address) == &host;
}

bool world::is_broadcast(const host_state& host, const ip_address& address) const noexcept
{
    if (!address.is_v4() || address != subnet_broadcast_of(address))
        return false;
    return address.is_broadcast() || address.is_loopback() ||
           (owner_of(address) == nullptr && std::ranges::count(host.addresses, address, subnet_broadcast_of) != 0);
}

path& world::path_between(const host_state& from, const host_state& to)
{
    const auto [found, is_new] = paths_.try_emplace({from.index, to.index}, from, to, seed_);
    if (is_new && &from == &to)
        found->second.latency = loopback_latency;
    return found->second;
}

void world::paths_changed()
{
    for (const auto& connection : hold_all(connections)) {
        connection->client.path_changed();
        connection->server.path_changed();
    }
    for (auto& [ends, each] : paths_)
        if (!each.held)
            for (const auto& arrive : std::exchange(each.held_datagrams, {}))
                arrive();
}

void world::crash(host_state& host)
{
    record_change(network_change_kind::crash, host, host);
    host.down = true;

    // Made first, while the sockets still know their names and none has seen another go.
    std::map<const socket*, std::shared_ptr<socket>> stand_ins;
    for (const std::shared_ptr<socket>& each : sockets_)
        if (each && each->host == &host && !stand_ins.contains(each.get()))
            stand_ins[each.get()] = make_dead_socket(*each);

    for (const auto& connection : hold_all(connections))
        for (tcp_end* end : {&connection->client, &connection->server})
            if (&end->host == &host && end->state != tcp_state::unborn)
                end->vanish();

    // Closing one closes those that were being passed to it, so all are replaced before any is closed.
    std::vector<std::shared_ptr<socket>> victims;
    for (std::shared_ptr<socket>& each : sockets_) {
        if (const auto found = stand_ins.find(each.get()); found != stand_ins.end()) {
            each->stop_watching();
            victims.push_back(std::exchange(each, found->second));
        }
    }
    stand_ins.clear();
    for (std::shared_ptr<socket>& each : victims)
        each.reset();

    host.tcp_ports.forget_lingering();
    paths_changed();
}

std::size_t world::reset_connections(const host_state& one, const host_state& other)
{
    record_change(network_change_kind::reset, one, other);
    std::size_t count = 0;
    for (const auto& connection : hold_all(connections)) {
        const host_state* client = &connection->client.host;
        const host_state* server = &connection->server.host;
        if ((client == &one && server == &other) || (client == &other && server == &one))
            count += connection->reset() ? 1U : 0U;
    }
    return count;
}

std::unique_ptr<socket> world::make_socket(int family, int type, int protocol)
{
    host_state& host = *hosts_.front();
    const bool ip = family == AF_INET || family == AF_INET6;
    if (ip && type == SOCK_STREAM && (protocol == 0 || protocol == IPPROTO_TCP))
        return std::make_unique<tcp_socket>(*this, host, family);
    if (ip && type == SOCK_DGRAM && (protocol == 0 || protocol == IPPROTO_UDP))
        return std::make_unique<udp_socket>(*this, host, family);
    if (family == AF_UNIX && (protocol == 0 || protocol == PF_UNIX)) {
        if (type == SOCK_STREAM || type == SOCK_SEQPACKET)
            return std::make_unique<local_stream_socket>(*this, host, type);
        if (type == SOCK_DGRAM || type == SOCK_RAW)
            return std::make_unique<local_datagram_socket>(*this, host);
    }
    throw failed_probe(describe_kind(family, type, protocol), error_for_kind(family, type, protocol));
}

std::size_t world::keep(std::shared_ptr<socket> opened)
{
    if (free_numbers_.empty()) {
        sockets_.push_back(std::move(opened));
        return sockets_.size() - 1;
    }
    const std::size_t number = free_numbers_.back();
    free_numbers_.pop_back();
    sockets_[number] = std::move(opened);
    return number;
}

void world::close(std::size_t number)
{
    free_numbers_.push_back(number);
    sockets_[number].reset();
}

void world::begin_record(std::size_t most_bytes)
{
    recorded = {{}, most_bytes, false};
    for (const auto& host : hosts_) {
        record_name(*host);
        if (host->down)
            record_change(network_change_kind::crash, *host, *host);
    }
    for (const auto& [ends, way] : paths_) {
        if (way.partitioned)
            record_change(network_change_kind::partition, *hosts_[ends.first], *hosts_[ends.second], true);
        if (way.held)
            record_change(network_change_kind::hold, *hosts_[ends.first], *hosts_[ends.second], true);
    }
}

void world::record_name(const host_state& host)
{
    for (const ip_address& each : host.addresses)
        recorded->record.host_names[each.to_string()] = host.name;
}

void world::record_change(network_change_kind kind, const host_state& from, const host_state& to, bool one_way)
{
    if (records())
        recorded->record.changes.push_back(
            {agenda.now(), recorded->record.packets.size(), kind, from.name, to.name, one_way});
}

void world::record(packet_kind kind, const char* protocol, std::string from, std::string to, std::string bytes)
{
    const std::size_t size = sizeof(packet) + from.size() + to.size() + bytes.size();
    if (size > recorded->room) {
        *recorded = {{}, 0, true};
        return;
    }
    recorded->room -= size;
    recorded->record.packets.push_back(
        {agenda.now(), kind, protocol, std::move(from), std::move(to), std::move(bytes)});
}

std::string canonical_name(std::string_view name)
{
    std::string lower(name.ends_with('.') ? name.substr(0, name.size() - 1) : name);
    for (char& letter : lower)
        if (letter >= 'A' && letter <= 'Z')
            letter = static_cast<char>(letter - 'A' + 'a');
    return lower;
}

bool is_localhost(std::string_view canonical)
{
    return canonical == "localhost" || canonical.ends_with(".localhost");
}

} // namespace lockstep::net
