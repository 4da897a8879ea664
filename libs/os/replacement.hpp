#pragma once

/// Marks a replacement. `used` keeps link-time optimisation from dropping one that only shared libraries call.
#define LOCKSTEP_REPLACES extern "C" __attribute__((visibility("default"), used))

namespace lockstep::os {

/// The linker takes from a static archive only what is referenced. Each file of replacements defines one of these.
void link_clock_calls() noexcept;
void link_descriptor_calls() noexcept;
void link_exception_calls() noexcept;
void link_name_calls() noexcept;
void link_poll_calls() noexcept;
void link_reactor_calls() noexcept;
void link_socket_calls() noexcept;
void link_thread_calls() noexcept;
void link_timed_wait_calls() noexcept;
void link_transfer_calls() noexcept;

} // namespace lockstep::os
