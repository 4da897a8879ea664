#include "sim/sockets/interfaces.hpp"

#include "sim/sockets/socket_table.hpp"
#include "sim/threads/thread.hpp"

#include <net/if.h>

#include <cstdlib>

namespace lockstep::sim::interfaces {
namespace {

const net::host_state& host_of_this_thread(session& here)
{
    const net::host_state* const scoped = here.has_members() ? this_thread.self->host : nullptr;
    return scoped != nullptr ? *scoped : *socket_table::of(here).world().hosts().front();
}

struct interface_entry
{
    ifaddrs head;
    sockaddr_storage address;
    sockaddr_storage mask;
    sockaddr_storage broadcast;
};

sockaddr* store(sockaddr_storage& room, const net::ip_address& address, int family) noexcept
{
    room = net::socket_address({address, 0}, family).storage;
    return reinterpret_cast<sockaddr*>(&room);
}

void describe_interface(interface_entry& entry, const net::ip_address& address) noexcept
{
    const bool v4 = address.is_v4();
    const bool loopback = address.is_loopback();
    const int family = v4 ? AF_INET : AF_INET6;
    const std::size_t host_bytes = v4 ? (loopback ? 3 : 1) : (loopback ? 0 : 8);

    net::ip_address mask;
    std::fill_n(mask.bytes.begin(), mask.bytes.size() - host_bytes, 255);
    entry.head.ifa_name = const_cast<char*>(all_names[loopback ? 0 : 1].data());
    entry.head.ifa_flags = IFF_UP | IFF_RUNNING | (loopback ? IFF_LOOPBACK : IFF_BROADCAST | IFF_MULTICAST);
    entry.head.ifa_addr = store(entry.address, address, family);
    entry.head.ifa_netmask = store(entry.mask, v4 ? net::ip_address::from_v4(&mask.bytes[12]) : mask, family);
    if (v4 && !loopback)
        entry.head.ifa_broadaddr = store(entry.broadcast, *net::ip_address::parse("255.255.255.255"), family);
}

} // namespace

std::string host_name(session& here)
{
    const network_lock lock(here);
    return host_of_this_thread(here).name;
}

ifaddrs* list(session& here)
{
    const network_lock lock(here);
    std::vector<net::ip_address> addresses{net::ip_address::loopback(true), net::ip_address::loopback(false)};
    const net::host_state& host = host_of_this_thread(here);
    addresses.insert(addresses.end(), host.addresses.begin(), host.addresses.end());

    auto* const entries = static_cast<interface_entry*>(std::calloc(addresses.size(), sizeof(interface_entry)));
    for (std::size_t index = 0; entries != nullptr && index < addresses.size(); ++index) {
        describe_interface(entries[index], addresses[index]);
        entries[index].head.ifa_next = index + 1 < addresses.size() ? &entries[index + 1].head : nullptr;
    }
    return entries != nullptr ? &entries->head : nullptr;
}

} // namespace lockstep::sim::interfaces
