#include "sim/sockets/resolver.hpp"

#include "sim/schedule/decider.hpp"
#include "sim/sockets/c_calls.hpp"
#include "sim/threads/thread.hpp"

#include <netinet/in.h>

#include <cstdlib>

namespace lockstep::sim::resolver {
namespace {

using net::ip_address;

/// Lets a lookup take its time. Returns false if its simulation has ended meanwhile.
bool pay_for_lookup(session& here, socket_table& table)
{
    const nanoseconds length = table.world().lookup_time;
    if (table.lookup_cost != nullptr)
        *table.lookup_cost = length;
    else
        here.sleep_until(here.clock().after(length));
    return this_thread.live == &here;
}

std::vector<ip_address> addresses_of(session& here, const char* name, int flags)
{
    if (name == nullptr && (flags & AI_PASSIVE) != 0)
        return {ip_address::wildcard(true), ip_address::wildcard(false)};
    const std::string canonical = net::canonical_name(name != nullptr ? name : "localhost");
    if (net::is_localhost(canonical))
        return {ip_address::loopback(true), ip_address::loopback(false)};

    socket_table& table = socket_table::of(here);
    if (!pay_for_lookup(here, table))
        return {};
    const auto& names = table.world().names;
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
    if (this_thread.live == &here && here.variation != nullptr && name != nullptr &&
        !net::is_localhost(net::canonical_name(name)))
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
    if (!pay_for_lookup(here, table))
        return {};
    const net::host_state* owner = table.world().owner_of(endpoint->address);
    return owner != nullptr ? owner->name : std::string();
}

/// Asio's resolver starts a thread that does nothing else, and stays as long as its context.
void note_lookup() noexcept
{
    if (thread* const self = this_thread.member)
        self->looked_up_names = true;
}

int fail_with(const host_entry_room& room, int error) noexcept
{
    *room.result = nullptr;
    *room.error = error == EAI_AGAIN ? TRY_AGAIN : error == EAI_NONAME ? HOST_NOT_FOUND : NO_RECOVERY;
    return 0;
}

std::span<const char> bytes_of(const sockaddr& address) noexcept
{
    if (address.sa_family == AF_INET)
        return {reinterpret_cast<const char*>(&reinterpret_cast<const sockaddr_in&>(address).sin_addr),
                sizeof(in_addr)};
    return {reinterpret_cast<const char*>(&reinterpret_cast<const sockaddr_in6&>(address).sin6_addr), sizeof(in6_addr)};
}

/// Lays out a list of pointers to `found`, an empty list of aliases, the addresses and the name.
int fill_entry(const host_entry_room& room, std::string_view name, std::span<const sockaddr* const> found) noexcept
{
    const std::size_t length = bytes_of(*found.front()).size();
    void* start = room.space.data();
    std::size_t size = room.space.size();
    *room.result = nullptr;
    *room.error = NETDB_INTERNAL;
    if (std::align(alignof(char*), (found.size() + 1) * sizeof(char*) + found.size() * length + name.size() + 1, start,
                   size) == nullptr)
        return errno = ERANGE;

    auto** const list = static_cast<char**>(start);
    char* next = reinterpret_cast<char*>(list + found.size() + 1);
    for (std::size_t index = 0; index < found.size(); ++index)
        next = std::ranges::copy(bytes_of(*found[index]), list[index] = next).out;
    list[found.size()] = nullptr;
    *std::ranges::copy(name, next).out = '\0';
    *room.entry = {next, list + found.size(), found.front()->sa_family, static_cast<int>(length), list};
    *room.result = room.entry;
    *room.error = NETDB_SUCCESS;
    return 0;
}

} // namespace

int addresses(session& here, const char* name, const char* service, const addrinfo* hints, addrinfo** result) noexcept
{
    note_lookup();
    try {
        const network_lock lock(here);
        return look_up(here, name, service, hints != nullptr ? *hints : addrinfo{}, result);
    } catch (const std::bad_alloc&) {
        return EAI_MEMORY;
    }
}

int name(session& here, const sockaddr* address, socklen_t size, std::span<char> host, std::span<char> service,
         int flags) noexcept
{
    note_lookup();
    const bool wants_name = !host.empty() && (flags & NI_NUMERICHOST) == 0;
    const int error = LOCKSTEP_REAL(getnameinfo)(address, size, host.data(), static_cast<socklen_t>(host.size()),
                                                 service.data(), static_cast<socklen_t>(service.size()),
                                                 wants_name ? (flags & ~NI_NAMEREQD) | NI_NUMERICHOST : flags);
    if (error != 0 || !wants_name)
        return error;
    try {
        const network_lock lock(here);
        const std::string found = name_of(here, address, size);
        if (found.empty())
            return (flags & NI_NAMEREQD) != 0 ? EAI_NONAME : 0;
        if (found.size() >= host.size())
            return EAI_OVERFLOW;
        std::memcpy(host.data(), found.c_str(), found.size() + 1);
        return 0;
    } catch (const std::bad_alloc&) {
        return EAI_MEMORY;
    }
}

host_entry_room room_of_this_thread(hostent*& result) noexcept
{
    static constinit thread_local hostent entry{};
    static constinit thread_local std::array<char, 2048> space{};
    return {&entry, space, &result, &h_errno};
}

int host_by_name(session& here, const char* name, int family, const host_entry_room& room) noexcept
{
    addrinfo hints{};
    hints.ai_family = family;
    hints.ai_socktype = SOCK_STREAM;
    addrinfo* first = nullptr;
    if (const int error = family == AF_UNSPEC ? EAI_FAMILY : addresses(here, name, nullptr, &hints, &first))
        return fail_with(room, error);

    std::vector<const sockaddr*> found;
    for (const addrinfo* each = first; each != nullptr; each = each->ai_next)
        found.push_back(each->ai_addr);
    const int result = fill_entry(room, net::canonical_name(name), found);
    ::freeaddrinfo(first);
    return result;
}

int host_by_address(session& here, const void* address, socklen_t size, int family,
                    const host_entry_room& room) noexcept
{
    if (size != (family == AF_INET ? sizeof(in_addr) : sizeof(in6_addr)) || (family != AF_INET && family != AF_INET6))
        return fail_with(room, EAI_FAMILY);
    ip_address given = ip_address::from_v4(address);
    if (family == AF_INET6)
        std::memcpy(given.bytes.data(), address, size);

    const net::socket_address whole({given, 0}, family);
    const auto* const asked = reinterpret_cast<const sockaddr*>(&whole.storage);
    std::array<char, NI_MAXHOST> found{};
    if (const int error = name(here, asked, whole.size, found, {}, NI_NAMEREQD))
        return fail_with(room, error);
    return fill_entry(room, found.data(), {&asked, 1});
}

void refuse(session& here, const char* call) noexcept
{
    as_c_call(here, [&]() -> int { throw net::not_modelled(std::string(call) + "(), unlike getaddrinfo(),"); });
}

} // namespace lockstep::sim::resolver
