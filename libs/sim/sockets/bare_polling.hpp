#pragma once

#include "sim/threads/session.hpp"

#include <poll.h>

#include <functional>
#include <span>

// How the thread of a bare context waits for descriptors. Each returns as the C library's call does.
namespace lockstep::sim {

/// `ppoll` with the context's sockets among `watched`.
int poll_with_sockets(std::span<pollfd> watched, nanoseconds timeout) noexcept;

/// `ppoll` of the kernel's descriptors alone.
int poll_kernel_descriptors(session& here, std::span<pollfd> watched, nanoseconds timeout, const sigset_t* signals);

/// A wait on an epoll of the kernel. `wait(length)` makes it, for ever if that is `never`.
int wait_on_kernel_epoll(session& here, int epoll, nanoseconds timeout, const std::function<int(nanoseconds)>& wait);

} // namespace lockstep::sim
