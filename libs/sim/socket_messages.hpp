#pragma once

#include <sys/socket.h>

// Sending and receiving on a simulated socket. Each returns as the C library's call `name` does.
namespace lockstep::sim {

ssize_t send_bytes(const char* name, int descriptor, const void* data, size_t size, int flags) noexcept;
ssize_t receive_bytes(const char* name, int descriptor, void* data, size_t size, int flags) noexcept;
ssize_t send_message(const char* name, int descriptor, const msghdr& message, int flags) noexcept;
ssize_t receive_message(const char* name, int descriptor, msghdr& message, int flags) noexcept;

msghdr message_of(const iovec* pieces, size_t count, const void* address = nullptr, socklen_t size = 0) noexcept;

} // namespace lockstep::sim
