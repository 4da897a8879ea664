// Closing and controlling any kind of descriptor.

#undef _FORTIFY_SOURCE   // its inline wrappers would clash with the definitions below
#undef _FILE_OFFSET_BITS // it would give two of them one name

#include "os/replacement.hpp"
#include "sim/socket_routing.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdarg>

namespace lockstep::os {

using namespace sim;

namespace {

int close_simulated(int descriptor) noexcept
{
    session* owner = session::of(descriptor);
    if (owner == nullptr || owner == this_thread.live)
        return on_socket("close", descriptor, [](socket_handle handle) { return handle.close(); });

    // The last owner of a connection is often a worker thread.
    return as_c_call(*owner, [&] {
        socket_table* table = socket_table::if_made(*owner);
        if (table != nullptr)
            table->close_later(descriptor);
        return table != nullptr ? 0 : -EBADF;
    });
}

int control_file(int descriptor, int command, void* argument) noexcept
{
    const auto number = static_cast<int>(reinterpret_cast<std::intptr_t>(argument));
    return on_socket("fcntl", descriptor, [&](socket_handle handle) { return handle.control_file(command, number); });
}

} // namespace

void link_descriptor_calls() noexcept {}

} // namespace lockstep::os

using namespace lockstep::os;
using namespace lockstep::sim;

LOCKSTEP_REPLACES int close(int descriptor)
{
    if (!is_virtual(descriptor))
        return LOCKSTEP_REAL(close)(descriptor);
    return is_reactor_part(descriptor) ? 0 : close_simulated(descriptor);
}

// Like the C library, these three take one word whether or not the caller passed it.

LOCKSTEP_REPLACES int ioctl(int descriptor, unsigned long request, ...) noexcept
{
    std::va_list rest;
    va_start(rest, request);
    void* argument = va_arg(rest, void*);
    va_end(rest);
    if (!is_virtual(descriptor))
        return LOCKSTEP_REAL(ioctl)(descriptor, request, argument);
    return on_socket("ioctl", descriptor,
                     [&](socket_handle handle) { return handle.control_device(request, static_cast<int*>(argument)); });
}

LOCKSTEP_REPLACES int fcntl(int descriptor, int command, ...)
{
    std::va_list rest;
    va_start(rest, command);
    void* argument = va_arg(rest, void*);
    va_end(rest);
    return is_virtual(descriptor) ? control_file(descriptor, command, argument)
                                  : LOCKSTEP_REAL(fcntl)(descriptor, command, argument);
}

LOCKSTEP_REPLACES int fcntl64(int descriptor, int command, ...)
{
    std::va_list rest;
    va_start(rest, command);
    void* argument = va_arg(rest, void*);
    va_end(rest);
    return is_virtual(descriptor) ? control_file(descriptor, command, argument)
                                  : LOCKSTEP_REAL(fcntl64)(descriptor, command, argument);
}

// The kernel would answer these with a bare EBADF.

LOCKSTEP_REPLACES int dup(int descriptor) noexcept
{
    return is_virtual(descriptor) ? fail_unmodelled("dup", descriptor) : LOCKSTEP_REAL(dup)(descriptor);
}

LOCKSTEP_REPLACES int dup2(int from, int to) noexcept
{
    return is_virtual(std::max(from, to)) ? fail_unmodelled("dup2", std::max(from, to)) : LOCKSTEP_REAL(dup2)(from, to);
}

LOCKSTEP_REPLACES int dup3(int from, int to, int flags) noexcept
{
    return is_virtual(std::max(from, to)) ? fail_unmodelled("dup3", std::max(from, to))
                                          : LOCKSTEP_REAL(dup3)(from, to, flags);
}
