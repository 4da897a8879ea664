#pragma once

#include "sim/threads/thread.hpp"

// Only a thread itself can unwind its stack, so it is asked to.
namespace lockstep::sim {

/// Where `member` is. Empty if it does not answer. It needs the `machine_lock`.
symbols::stack stack_of(thread& member) noexcept;

/// A parked thread calls this whenever it wakes.
void answer_stack_request() noexcept;

/// Makes a member that runs with no call answer, and come to rest if it is abandoned.
void nudge(thread& member) noexcept;

} // namespace lockstep::sim
