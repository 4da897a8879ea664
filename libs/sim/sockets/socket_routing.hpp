#pragma once

#include "platform/real_call.hpp"
#include "sim/sockets/socket_file.hpp"
#include "sim/sockets/socket_handle.hpp"
#include "sim/threads/sanitizers.hpp"
#include "sim/threads/turn.hpp"

#include <type_traits>

namespace lockstep::sim {

/// Whether lockstep answers for `descriptor`: as a bare context's, or as one of the machine.
inline bool is_simulated(int descriptor) noexcept
{
    return is_virtual(descriptor) || files::has(descriptor);
}

/// Fails a call on a virtual descriptor that is no open socket of this thread's network.
int fail_stray_call(const char* name, int descriptor) noexcept;

/// `close` of a bare context's socket, on any thread.
int close_virtual_socket(int descriptor) noexcept;

/// `shutdown` of a socket whose simulation has ended. Returns false for any other descriptor.
bool shut_down_if_dead(int descriptor) noexcept;

/// Fails a call with the exception that is being handled, and reports what is not modelled.
int fail_with_exception(session& here) noexcept;

/// Fails a call that has no simulated form.
int fail_unmodelled(const char* name, int descriptor) noexcept;

/// True, and reported, if a kernel socket on a test's thread is being aimed at a simulated host.
bool would_escape(const sockaddr* address, socklen_t size) noexcept;

/// True, and reported, if the whole program is a simulation and a kernel socket of `family` could reach other machines.
bool would_leave_program(int family) noexcept;

/// Fails as `epoll_ctl` does, and reports it, if a socket is being added to the wrong kind of epoll. Otherwise 0.
int refuse_simulated_socket_in_real_epoll(int descriptor) noexcept;
int refuse_kernel_socket_from_outside(session& owner, int descriptor) noexcept;

/// An address that a caller passed in. Empty if it is too long to be one.
std::optional<net::socket_address> address_from(const void* address, socklen_t size) noexcept;

/// Hands an address back as the kernel does: cut to fit, with its whole size.
void copy_out(const net::socket_address& found, void* address, socklen_t* size) noexcept;

/// What a C library call returns for a result that may be a negated `errno`.
template <class Result>
Result c_result(Result result) noexcept
{
    return result < 0 ? platform::fail(static_cast<int>(-result)) : result;
}

/// Turns the result of `call`, which may be a negated `errno` or an exception, into that of a C library call.
template <class Call>
auto as_c_call(session& here, Call call) noexcept -> decltype(call())
{
    try {
        const network_lock lock(here);
        return c_result(call());
    } catch (...) {
        return fail_with_exception(here);
    }
}

/// The session of a socket that is alive, brought up to its clock for a call. It needs the `machine_lock`.
session& begin_socket_call(socket_file& target);
void end_socket_call(socket_file& target, bool moved_bytes);

/// Makes `call` on a socket of a simulation, and returns a negated `errno` if it fails. It needs the `machine_lock`.
template <class Call>
auto on_socket_file(socket_file& target, Call call) noexcept -> std::invoke_result_t<Call, socket_handle>
{
    if (target.table() == nullptr)
        return -ENETDOWN;
    session& shared = begin_socket_call(target);
    try {
        const auto result = call(socket_handle(shared, *target.table(), *target.socket(), target.inner()));
        end_socket_call(target, std::is_same_v<decltype(result), const ssize_t> && result > 0);
        return result;
    } catch (const socket_gone&) {
        return -ENETDOWN;
    } catch (...) {
        fail_with_exception(shared);
        return -errno;
    }
}

/// Makes the call `name` on the simulated socket `descriptor`.
template <class Call>
auto on_socket(const char* name, int descriptor, Call call) noexcept -> std::invoke_result_t<Call, socket_handle>
{
    if (!is_virtual(descriptor)) {
        count(activity::poll);
        const machine_lock lock;
        const std::shared_ptr<file> found = files::find(descriptor);
        auto* const target = as_socket(found.get());
        return target != nullptr ? c_result(on_socket_file(*target, call)) : platform::fail(found ? ENOTSOCK : EBADF);
    }

    session* here = this_thread.live;
    socket_table* table = here != nullptr && !here->has_members() ? socket_table::if_made(*here) : nullptr;
    net::socket* target = table != nullptr ? table->find(descriptor) : nullptr;
    if (target == nullptr) [[unlikely]]
        return fail_stray_call(name, descriptor);
    return as_c_call(*here, [&] {
        static_cast<void>(table->world());
        return call(socket_handle(*here, *table, *target, descriptor));
    });
}

} // namespace lockstep::sim
