// Looking up names. The C library is only ever asked about numbers and services, so it sends no query.

#include "os/replacement.hpp"
#include "sim/decider.hpp"
#include "sim/socket_routing.hpp"

#include <netdb.h>

#include <cstdlib>

namespace lockstep::os {

using namespace sim;

namespace {

using net::ip_address;

/// Lets a lookup take its time.
void pay_for_lookup(session& here, socket_table& table)
{
    const nanoseconds length = table.world().lookup_time;
    if (table.lookup_cost != nullptr)
        *table.lookup_cost = length;
    else
        here.sleep_until(here.clock().after(length));
}

std::vector<ip_address> addresses_of(session& here, const char* name, int flags)
{
    if (name == nullptr && (flags & AI_PASSIVE) != 0)
        return {ip_address::wildcard(true), ip_address::wildcard(false)};
    const std::string canonical = net::canonical_name(name != nullptr ? name : "localhost");
    if (net::is_localhost(canonical))
        return {ip_address::loopback(true), ip_address::loopback(false)};

    socket_table& table = socket_table::of(here);
    const auto& names = table.world().names;
    pay_for_lookup(here, table);
    const auto found = names.find(canonical);
    return found != names.end() ? found->second : std::vector<ip_address>();
}

void keep_family(std::vector<ip_address>& addresses, const addrinfo& hints)
{
    const bool has_v6 = !std::ranges::all_of(addresses, &ip_address::is_v4);
    const bool maps = (hints.ai_flags & AI_V4MAPPED) != 0 && (!has_v6 || (hints.ai_flags & AI_ALL) != 0);
    std::erase_if(addresses, [&](const ip_address& each) {
        return each.is_v4() ? hints.ai_family == AF_INET6 && !maps : hints.ai_family == AF_INET;
    });
}

int look_up(session& here, const char* name, const char* service, addrinfo hints, addrinfo** result)
{
    const int flags = hints.ai_flags;
    hints.ai_flags = (flags & ~AI_ADDRCONFIG) | AI_NUMERICHOST;
    if (name != nullptr || service == nullptr) {
        const int error = LOCKSTEP_REAL(getaddrinfo)(name, service, &hints, result);
        if (error != EAI_NONAME || name == nullptr || (flags & AI_NUMERICHOST) != 0)
            return error;
    }

    std::vector<ip_address> addresses = addresses_of(here, name, flags);
    if (here.variation != nullptr && name != nullptr && !net::is_localhost(net::canonical_name(name)))
        if (const int error = here.variation->fail_lookup(name))
            return error;
    keep_family(addresses, hints);
    hints.ai_flags &= ~AI_CANONNAME;

    addrinfo* first = nullptr;
    addrinfo** end = &first;
    for (const ip_address& each : addresses) {
        if (const int error = LOCKSTEP_REAL(getaddrinfo)(each.to_string().c_str(), service, &hints, end)) {
            ::freeaddrinfo(first);
            return error;
        }
        while (*end != nullptr)
            end = &(*end)->ai_next;
    }
    if (first == nullptr)
        return EAI_NONAME;
    if (name != nullptr && (flags & AI_CANONNAME) != 0)
        first->ai_canonname = ::strdup(net::canonical_name(name).c_str());
    *result = first;
    return 0;
}

std::string name_of(session& here, const sockaddr* address, socklen_t size)
{
    const std::optional<net::socket_address> given = address_from(address, size);
    const std::optional<net::ip_endpoint> endpoint = given ? given->to_ip() : std::nullopt;
    if (!endpoint)
        return {};
    if (endpoint->address == ip_address::loopback(endpoint->address.is_v4()))
        return "localhost";
    socket_table& table = socket_table::of(here);
    const net::machine* owner = table.world().owner_of(endpoint->address);
    pay_for_lookup(here, table);
    return owner != nullptr ? owner->name : std::string();
}

int refuse_lookup(session& here, const char* name) noexcept
{
    as_c_call(here, [&]() -> int { throw net::not_modelled(std::string(name) + "(), unlike getaddrinfo(),"); });
    return NO_RECOVERY;
}

} // namespace

void link_name_calls() noexcept {}

} // namespace lockstep::os

using namespace lockstep::os;
using namespace lockstep::sim;

LOCKSTEP_REPLACES int getaddrinfo(const char* name, const char* service, const addrinfo* hints, addrinfo** result)
{
    session* here = simulating_session();
    if (here == nullptr)
        return LOCKSTEP_REAL(getaddrinfo)(name, service, hints, result);
    try {
        return look_up(*here, name, service, hints != nullptr ? *hints : addrinfo{}, result);
    } catch (const std::bad_alloc&) {
        return EAI_MEMORY;
    }
}

LOCKSTEP_REPLACES int getnameinfo(const sockaddr* address, socklen_t size, char* host, socklen_t host_room,
                                  char* service, socklen_t service_room, int flags)
{
    session* here = simulating_session();
    if (here == nullptr || host == nullptr || host_room == 0 || (flags & NI_NUMERICHOST) != 0)
        return LOCKSTEP_REAL(getnameinfo)(address, size, host, host_room, service, service_room, flags);

    const int numeric = (flags & ~NI_NAMEREQD) | NI_NUMERICHOST;
    if (const int error = LOCKSTEP_REAL(getnameinfo)(address, size, host, host_room, service, service_room, numeric))
        return error;
    try {
        const std::string name = name_of(*here, address, size);
        if (name.empty())
            return (flags & NI_NAMEREQD) != 0 ? EAI_NONAME : 0;
        if (name.size() >= host_room)
            return EAI_OVERFLOW;
        std::memcpy(host, name.c_str(), name.size() + 1);
        return 0;
    } catch (const std::bad_alloc&) {
        return EAI_MEMORY;
    }
}

LOCKSTEP_REPLACES hostent* gethostbyname(const char* name)
{
    session* here = simulating_session();
    if (here == nullptr)
        return LOCKSTEP_REAL(gethostbyname)(name);
    h_errno = refuse_lookup(*here, "gethostbyname");
    return nullptr;
}

LOCKSTEP_REPLACES int gethostbyname_r(const char* name, hostent* entry, char* space, size_t size, hostent** result,
                                      int* error)
{
    session* here = simulating_session();
    if (here == nullptr)
        return LOCKSTEP_REAL(gethostbyname_r)(name, entry, space, size, result, error);
    *result = nullptr;
    *error = refuse_lookup(*here, "gethostbyname_r");
    return EOPNOTSUPP;
}
