#pragma once

#include "platform/real_call.hpp"
#include "sim/descriptors/polling.hpp"
#include "sim/threads/thread_state.hpp"

#include <sys/socket.h>

#include <optional>

// Reads from the kernel's descriptors, on a thread of a simulation or a bare context.
namespace lockstep::sim {

/// Answers a `read` of entropy or of a timerfd, and lets a member wait for any other. Empty if the real call is to be
/// made, and will not block a member.
std::optional<ssize_t> read_kernel(int descriptor, std::span<const iovec> pieces);

/// Makes the real call, which takes from a socket, once that will not block a member.
template <class Real>
auto when_readable(int descriptor, int flags, Real real) -> decltype(real())
{
    const bool waits = this_thread.member != nullptr && (flags & MSG_DONTWAIT) == 0;
    const int error = waits ? await_kernel_descriptor(descriptor, POLLIN) : 0;
    return error == 0 ? real() : platform::fail(-error);
}

} // namespace lockstep::sim
