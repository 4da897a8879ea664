#pragma once

#include <sys/types.h>

#include <csignal>
#include <cstddef>

// What the kernel says of this process.
namespace lockstep::platform {

enum class children
{
    none,
    ended, ///< One has ended and not been waited for, which hides any others.
    alive
};

children look_for_children() noexcept;
bool has_child_processes() noexcept;

/// Whether the program handles the signal `number`. Sets `action`.
bool has_handler(int number, struct sigaction& action) noexcept;
bool has_alarm() noexcept;

/// False if the kernel has put the thread `id` to sleep until something happens. One that has no number yet runs.
bool is_running_in_kernel(pid_t id) noexcept;

/// Whether the thread `id` has the signal `number` blocked.
bool blocks_signal(pid_t id, int number) noexcept;

/// Whether it has more than `count` threads besides the caller.
bool has_more_other_threads_than(std::size_t count) noexcept;

} // namespace lockstep::platform
