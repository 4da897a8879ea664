#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <optional>

// Sending and receiving on a simulated socket. Each returns as the C library's call `name` does.
namespace lockstep::sim {

ssize_t send_bytes(const char* name, int descriptor, const void* data, size_t size, int flags) noexcept;
ssize_t receive_bytes(const char* name, int descriptor, void* data, size_t size, int flags) noexcept;
ssize_t send_message(const char* name, int descriptor, const msghdr& message, int flags) noexcept;
ssize_t receive_message(const char* name, int descriptor, msghdr& message, int flags) noexcept;

/// `sendfile`. With no `offset` it begins at the file's position, and moves that by what the socket has taken.
ssize_t send_file(int to, int from, std::optional<std::int64_t> offset, size_t size) noexcept;

} // namespace lockstep::sim
