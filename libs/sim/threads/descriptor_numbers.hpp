#pragma once

#include <cstddef>

namespace lockstep::sim {

/// Virtual descriptors lie above every real one. Each session has its own range, so a number tells its session.
inline constexpr int first_virtual_descriptor = 1 << 30;
inline constexpr int descriptors_per_session = 1 << 20;

/// A session's sockets are numbered on from the last session's in its range, up to this many. It then takes the next
/// range, so a descriptor that a test has kept names nothing in the next 60 million.
inline constexpr std::size_t most_numbers_skipped = 1 << 16;

constexpr bool is_virtual(int descriptor) noexcept
{
    return descriptor >= first_virtual_descriptor;
}

/// The start of a session's range.
enum class descriptor_index
{
    interrupter,
    epoll,
    timer,
    first_socket
};

/// Whether a virtual descriptor is one of the reactor's own, and so no socket.
constexpr bool is_reactor_part(int descriptor) noexcept
{
    return descriptor % descriptors_per_session < static_cast<int>(descriptor_index::first_socket);
}

} // namespace lockstep::sim
