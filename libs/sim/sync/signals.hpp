#pragma once

#include <pthread.h>

#include <functional>

// Signals stay real. These also end the simulated wait that the kernel would have ended.
namespace lockstep::sim {

/// `pthread_kill`, for any thread.
int signal_thread(pthread_t handle, int number) noexcept;

/// A member's `kill` of its own process. `real` makes that call.
int signal_own_process(int number, const std::function<int()>& real) noexcept;

} // namespace lockstep::sim
