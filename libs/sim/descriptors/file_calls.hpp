#pragma once

#include "sim/threads/deadline.hpp"

#include <sys/epoll.h>
#include <sys/uio.h>

#include <optional>
#include <span>

// The calls on descriptors of the machine, other than those on sockets. Any thread may make them, and only a member
// makes new ones. An error is a negated `errno`.
namespace lockstep::sim::files {

int make_epoll(int flags);
int make_event(unsigned count, int flags);
int make_timer(clockid_t id, int flags);

int control_epoll(int epoll, int operation, int descriptor, epoll_event* event);
int wait_on_epoll(int epoll, epoll_event* events, int capacity, nanoseconds timeout);
int set_timer(int descriptor, int flags, const itimerspec* value, itimerspec* old);
int get_timer(int descriptor, itimerspec* value);

int close(int descriptor);

/// Does to those from `first` to `last` what `close_range` is about to do to the kernel's. Any descriptor will do.
void before_closing_range(unsigned first, unsigned last, int flags) noexcept;

/// The `st_mode` of `fstat`.
int mode_of(int descriptor);

/// `dup` and `F_DUPFD`.
int duplicate(int descriptor, int least, bool close_on_exec);

/// `dup3`, when either is of the machine.
int duplicate_to(int from, int to, bool close_on_exec);

/// These are empty if it is a socket, whose own call it is.
std::optional<ssize_t> read(int descriptor, std::span<const iovec> buffers);
std::optional<ssize_t> write(int descriptor, std::span<const iovec> buffers);
std::optional<int> control_file(int descriptor, int command, int argument);
std::optional<int> control_device(int descriptor, unsigned long request, const int* argument);

} // namespace lockstep::sim::files
