#pragma once

#include "net/socket.hpp"
#include "sim/schedule/decider.hpp"

#include <lockstep/socket_call.hpp>

namespace lockstep::sim {

/// The errors that Linux can give `call` on such a socket through no fault of the caller, the commonest first.
/// The code 0 is the end of the stream. Replay strings store positions in these lists: only add at their ends.
std::span<const fault> faults_of(socket_call call, const net::socket& target) noexcept;

} // namespace lockstep::sim
