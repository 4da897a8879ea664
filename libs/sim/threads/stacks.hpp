#pragma once

#include "sim/threads/thread.hpp"

// Only a thread itself can unwind its stack, so it is asked to.
namespace lockstep::sim {

/// Where `member` is. Empty if it does not answer. It needs the `machine_lock`.
symbols::stack stack_of(thread& member) noexcept;

/// A parked thread calls this whenever it wakes. Returns whether it was asked, for which it is notified once.
bool answer_stack_request() noexcept;

/// Makes a member that runs with no call answer, and come to rest if it is abandoned. Inside the C library it does
/// neither until that has been `tried_for` long, so call this again and again.
void nudge(thread& member, nanoseconds tried_for) noexcept;
inline constexpr nanoseconds between_nudges = std::chrono::microseconds(50);

/// Call this before any of the rest.
void prepare_for_signals() noexcept;

/// There a thread may hold the lock of a stream or of the heap, or be in assembly that cannot be unwound.
bool is_in_c_library(std::uintptr_t address) noexcept;

/// Makes the member with the turn call `answer_sample_request`. Returns false if no signal can reach it.
bool request_sample(thread& member, std::uint64_t burst, std::uintptr_t end_of_futex_wait) noexcept;

} // namespace lockstep::sim
