#pragma once

#include <sys/epoll.h>

#include <span>

// The calls of a bare context's own reactor, on its virtual descriptors. Each returns as the C library's call does.
namespace lockstep::sim::bare_reactor {

/// `timerfd_settime`.
int note_timer(int descriptor) noexcept;

/// `epoll_ctl`.
int watch(int epoll, int operation, int descriptor, epoll_event* event) noexcept;

/// `epoll_wait`. Only the driver polls this epoll, and it does its waiting elsewhere.
int take_ready(int epoll, std::span<epoll_event> room) noexcept;

} // namespace lockstep::sim::bare_reactor
