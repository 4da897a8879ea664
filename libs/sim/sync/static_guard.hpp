#pragma once

// The guard that the compiler puts round the initialisation of a function's static object. For any thread.
namespace lockstep::sim::static_guard {

/// Waits while another thread makes the object. Returns true if the caller is to make it, and must then call one of the
/// other two.
bool acquire(void* guard);

void release(void* guard) noexcept;

/// The object was not made, so the next thread tries again.
void give_up(void* guard) noexcept;

} // namespace lockstep::sim::static_guard
