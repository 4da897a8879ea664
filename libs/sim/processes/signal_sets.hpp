#pragma once

#include "sim/threads/process_state.hpp"
#include "sim/threads/scheduler.hpp"

// Asio keeps every `signal_set` in a static list, which on Linux would end with the process.
namespace lockstep::sim {

/// Takes those of `process` out, since they may lie on the stacks of its threads. It needs the `machine_lock`.
void forget_signal_sets(const scheduler& members, const process_state& process);

/// Asio installs its handler only for a signal's first set, and still counts those. So this installs it again.
void restore_handlers_of_signal_sets();

} // namespace lockstep::sim
