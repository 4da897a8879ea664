#pragma once

#include "sim/threads/session.hpp"

#include <netdb.h>

#include <span>

// The simulated resolver. The C library is only ever asked about numbers and services, so it sends no query.
namespace lockstep::sim::resolver {

/// `getaddrinfo` and `getnameinfo`.
int addresses(session& here, const char* name, const char* service, const addrinfo* hints, addrinfo** result) noexcept;
int name(session& here, const sockaddr* address, socklen_t size, std::span<char> host, std::span<char> service,
         int flags) noexcept;

/// Where `gethostbyname_r` and its kin put their answer.
struct host_entry_room
{
    hostent* entry;
    std::span<char> space;
    hostent** result;
    int* error;
};

/// For the calls that answer in memory of their own, which the next of them reuses.
host_entry_room room_of_this_thread(hostent*& result) noexcept;

/// `gethostbyname2_r` and `gethostbyaddr_r`.
int host_by_name(session& here, const char* name, int family, const host_entry_room& room) noexcept;
int host_by_address(session& here, const void* address, socklen_t size, int family,
                    const host_entry_room& room) noexcept;

/// Reports a call that would ask the real resolver.
void refuse(session& here, const char* call) noexcept;

} // namespace lockstep::sim::resolver
