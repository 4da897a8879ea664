#pragma once

#include <sys/types.h>
#include <ucontext.h>

#include <cstdint>
#include <optional>

namespace lockstep::platform {

/// What a thread was doing when a signal interrupted it.
struct thread_sample
{
    std::uint64_t state = 0;                  ///< A hash of its registers and of the top of its stack.
    std::uint64_t flags = 0;                  ///< The results of its last comparison or sum, which `state` leaves out.
    std::uint64_t state_without_red_zone = 0; ///< The same as `state`, for the stack from `stack_pointer` up.
    std::uintptr_t stack_pointer = 0;
};

/// False on a processor whose registers are not known here. These three will do in a signal handler.
bool can_sample() noexcept;
thread_sample sample_of(const ucontext_t& interrupted) noexcept;
std::uintptr_t program_counter_of(const ucontext_t& interrupted) noexcept;

/// How much of a caller's stack its sample covers.
inline constexpr std::size_t sampled_stack_of_caller = 4096;

struct caller_sample
{
    std::uint64_t state = 0; ///< A hash of the registers that a call keeps, and of the top of the stack.
    std::uintptr_t stack_pointer = 0;
};

/// Of the calling thread, as it will be when it has returned to `return_address`. Nothing if that is not on its stack,
/// or unless `can_sample`.
std::optional<caller_sample> sample_of_caller(const void* return_address) noexcept;

/// Where the thread `id` will go on, if it sleeps on a futex with no time limit. Otherwise 0.
std::uintptr_t end_of_futex_wait(pid_t id) noexcept;

} // namespace lockstep::platform
