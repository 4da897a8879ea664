#pragma once

#include "sim/real_call.hpp"
#include "sim/socket_handle.hpp"

#include <type_traits>

namespace lockstep::sim {

/// Fails a call on a virtual descriptor that is no open socket of this thread's network.
int fail_stray_call(const char* name, int descriptor) noexcept;

/// Fails a call with the exception that is being handled, and reports what is not modelled.
int fail_with_exception(session& here) noexcept;

/// Fails a call that has no simulated form.
int fail_unmodelled(const char* name, int descriptor) noexcept;

/// True, and reported, if a kernel socket on a test's thread is being aimed at a simulated host.
bool would_escape(const sockaddr* address, socklen_t size) noexcept;

/// Fails as `epoll_ctl` does, and reports it, if a socket is being added to the wrong kind of epoll. Otherwise 0.
int refuse_simulated_socket_in_real_epoll(int descriptor) noexcept;
int refuse_kernel_socket_from_outside(session& owner, int descriptor) noexcept;

/// An address that a caller passed in. Empty if it is too long to be one.
std::optional<net::socket_address> address_from(const void* address, socklen_t size) noexcept;

/// Hands an address back as the kernel does: cut to fit, with its whole size.
void copy_out(const net::socket_address& found, void* address, socklen_t* size) noexcept;

/// Turns the result of `call`, which may be a negated `errno` or an exception, into that of a C library call.
template <class Call>
auto as_c_call(session& here, Call call) noexcept -> decltype(call())
{
    try {
        const auto result = call();
        return result < 0 ? fail(static_cast<int>(-result)) : result;
    } catch (...) {
        return fail_with_exception(here);
    }
}

/// Makes the call `name` on the simulated socket `descriptor`.
template <class Call>
auto on_socket(const char* name, int descriptor, Call call) noexcept -> std::invoke_result_t<Call, socket_handle>
{
    session* here = this_thread.live;
    socket_table* table = here != nullptr ? socket_table::if_made(*here) : nullptr;
    net::socket* target = table != nullptr ? table->find(descriptor) : nullptr;
    if (target == nullptr) [[unlikely]]
        return fail_stray_call(name, descriptor);
    return as_c_call(*here, [&] {
        static_cast<void>(table->world());
        return call(socket_handle(*here, *table, *target, descriptor));
    });
}

} // namespace lockstep::sim
