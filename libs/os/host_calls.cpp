// A host's own name and interfaces.

#include "os/replacement.hpp"

#include "sim/sockets/interfaces.hpp"
#include "sim/sockets/socket_table.hpp"

#include <net/if.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <cstdio>

void os::link_host_calls() noexcept {}

extern "C" int __gethostname_chk(char*, size_t, size_t) noexcept;

LOCKSTEP_REPLACES int gethostname(char* name, size_t room) noexcept
{
    sim::session* const here = sim::simulating_session();
    if (here == nullptr)
        return LOCKSTEP_REAL(gethostname)(name, room);
    const std::string own = sim::interfaces::host_name(*here);
    std::memcpy(name, own.c_str(), std::min(room, own.size() + 1));
    return own.size() < room ? 0 : fail(ENAMETOOLONG);
}

LOCKSTEP_REPLACES int __gethostname_chk(char* name, size_t size, size_t room) noexcept
{
    return size <= room ? gethostname(name, size) : LOCKSTEP_REAL(__gethostname_chk)(name, size, room);
}

LOCKSTEP_REPLACES int uname(utsname* system) noexcept
{
    const int result = LOCKSTEP_REAL(uname)(system);
    if (sim::session* const here = sim::simulating_session(); here != nullptr && result == 0)
        system->nodename[sim::interfaces::host_name(*here).copy(system->nodename, sizeof system->nodename - 1)] = '\0';
    return result;
}

LOCKSTEP_REPLACES int getifaddrs(ifaddrs** list) noexcept
{
    sim::session* const here = sim::simulating_session();
    if (here == nullptr)
        return LOCKSTEP_REAL(getifaddrs)(list);
    *list = sim::interfaces::list(*here);
    return *list != nullptr ? 0 : fail(ENOMEM);
}

LOCKSTEP_REPLACES unsigned if_nametoindex(const char* name) noexcept
{
    using sim::interfaces::all_names;
    if (sim::simulating_session() == nullptr)
        return LOCKSTEP_REAL(if_nametoindex)(name);
    const auto* const found = std::ranges::find(all_names, name);
    return found != all_names.end() ? static_cast<unsigned>(found - all_names.begin()) + 1 : (errno = ENODEV, 0);
}

LOCKSTEP_REPLACES char* if_indextoname(unsigned index, char name[IF_NAMESIZE]) noexcept
{
    using sim::interfaces::all_names;
    if (sim::simulating_session() == nullptr)
        return LOCKSTEP_REAL(if_indextoname)(index, name);
    if (index == 0 || index > all_names.size())
        return errno = ENXIO, nullptr;
    name[all_names[index - 1].copy(name, IF_NAMESIZE - 1)] = '\0';
    return name;
}
