// Looking up names.

#include "os/replacement.hpp"

#include "sim/sockets/resolver.hpp"
#include "sim/sockets/socket_table.hpp"

#include <resolv.h>

namespace lockstep::os {
namespace {

std::span<char> room_of(char* text, socklen_t size) noexcept
{
    return {text, text != nullptr ? size : 0};
}

} // namespace

void link_name_calls() noexcept {}

} // namespace lockstep::os

LOCKSTEP_REPLACES int getaddrinfo(const char* name, const char* service, const addrinfo* hints, addrinfo** result)
{
    if (!this_thread.may_query_names) {
        addrinfo numeric = hints != nullptr ? *hints : addrinfo{};
        numeric.ai_flags |= AI_NUMERICHOST;
        return LOCKSTEP_REAL(getaddrinfo)(name, service, &numeric, result);
    }
    sim::session* const here = sim::simulating_session();
    return here != nullptr ? sim::resolver::addresses(*here, name, service, hints, result)
                           : LOCKSTEP_REAL(getaddrinfo)(name, service, hints, result);
}

LOCKSTEP_REPLACES int getnameinfo(const sockaddr* address, socklen_t size, char* host, socklen_t host_room,
                                  char* service, socklen_t service_room, int flags)
{
    if (!this_thread.may_query_names)
        flags |= NI_NUMERICHOST;
    sim::session* const here = sim::simulating_session();
    return here != nullptr ? sim::resolver::name(*here, address, size, os::room_of(host, host_room),
                                                 os::room_of(service, service_room), flags)
                           : LOCKSTEP_REAL(getnameinfo)(address, size, host, host_room, service, service_room, flags);
}

LOCKSTEP_REPLACES int gethostbyname2_r(const char* name, int family, hostent* entry, char* space, size_t size,
                                       hostent** result, int* error)
{
    sim::session* const here = sim::simulating_session();
    return here != nullptr ? sim::resolver::host_by_name(*here, name, family, {entry, {space, size}, result, error})
                           : LOCKSTEP_REAL(gethostbyname2_r)(name, family, entry, space, size, result, error);
}

LOCKSTEP_REPLACES int gethostbyname_r(const char* name, hostent* entry, char* space, size_t size, hostent** result,
                                      int* error)
{
    return sim::simulating_session() != nullptr
               ? gethostbyname2_r(name, AF_INET, entry, space, size, result, error)
               : LOCKSTEP_REAL(gethostbyname_r)(name, entry, space, size, result, error);
}

LOCKSTEP_REPLACES hostent* gethostbyname2(const char* name, int family)
{
    sim::session* const here = sim::simulating_session();
    if (here == nullptr)
        return LOCKSTEP_REAL(gethostbyname2)(name, family);
    hostent* result = nullptr;
    sim::resolver::host_by_name(*here, name, family, sim::resolver::room_of_this_thread(result));
    return result;
}

LOCKSTEP_REPLACES hostent* gethostbyname(const char* name)
{
    return sim::simulating_session() != nullptr ? gethostbyname2(name, AF_INET) : LOCKSTEP_REAL(gethostbyname)(name);
}

LOCKSTEP_REPLACES int gethostbyaddr_r(const void* address, socklen_t length, int family, hostent* entry, char* space,
                                      size_t size, hostent** result, int* error)
{
    sim::session* const here = sim::simulating_session();
    return here != nullptr
               ? sim::resolver::host_by_address(*here, address, length, family, {entry, {space, size}, result, error})
               : LOCKSTEP_REAL(gethostbyaddr_r)(address, length, family, entry, space, size, result, error);
}

LOCKSTEP_REPLACES hostent* gethostbyaddr(const void* address, socklen_t length, int family)
{
    sim::session* const here = sim::simulating_session();
    if (here == nullptr)
        return LOCKSTEP_REAL(gethostbyaddr)(address, length, family);
    hostent* result = nullptr;
    sim::resolver::host_by_address(*here, address, length, family, sim::resolver::room_of_this_thread(result));
    return result;
}

// These would send a query of their own.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are lists
#define LOCKSTEP_REFUSED_LOOKUP(name, failure, parameters, arguments)                                                  \
    LOCKSTEP_REPLACES int name parameters                                                                              \
    {                                                                                                                  \
        sim::session* const here = sim::simulating_session();                                                          \
        if (here == nullptr)                                                                                           \
            return LOCKSTEP_REAL(name) arguments;                                                                      \
        sim::resolver::refuse(*here, #name);                                                                           \
        h_errno = NO_RECOVERY;                                                                                         \
        return failure;                                                                                                \
    }
// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
LOCKSTEP_REFUSED_LOOKUP(getaddrinfo_a, EAI_SYSTEM, (int mode, gaicb* list[], int count, sigevent* event),
                        (mode, list, count, event))
LOCKSTEP_REFUSED_LOOKUP(res_query, -1, (const char* name, int kind, int type, u_char* answer, int room) noexcept,
                        (name, kind, type, answer, room))
LOCKSTEP_REFUSED_LOOKUP(res_search, -1, (const char* name, int kind, int type, u_char* answer, int room) noexcept,
                        (name, kind, type, answer, room))
LOCKSTEP_REFUSED_LOOKUP(res_querydomain, -1,
                        (const char* name, const char* domain, int kind, int type, u_char* answer, int room) noexcept,
                        (name, domain, kind, type, answer, room))
LOCKSTEP_REFUSED_LOOKUP(res_send, -1, (const u_char* query, int size, u_char* answer, int room) noexcept,
                        (query, size, answer, room))
LOCKSTEP_REFUSED_LOOKUP(res_nquery, -1,
                        (res_state state, const char* name, int kind, int type, u_char* answer, int room) noexcept,
                        (state, name, kind, type, answer, room))
LOCKSTEP_REFUSED_LOOKUP(res_nsearch, -1,
                        (res_state state, const char* name, int kind, int type, u_char* answer, int room) noexcept,
                        (state, name, kind, type, answer, room))
LOCKSTEP_REFUSED_LOOKUP(res_nquerydomain, -1,
                        (res_state state, const char* name, const char* domain, int kind, int type, u_char* answer,
                         int room) noexcept,
                        (state, name, domain, kind, type, answer, room))
LOCKSTEP_REFUSED_LOOKUP(res_nsend, -1,
                        (res_state state, const u_char* query, int size, u_char* answer, int room) noexcept,
                        (state, query, size, answer, room))
// clang-format on
