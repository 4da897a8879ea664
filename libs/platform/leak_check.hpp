#pragma once

namespace lockstep::platform {

/// Tells LeakSanitizer, if it is there, not to report what the calling thread's stack and thread-local variables point
/// to. It should find that by itself, since an abandoned thread lives on. But it skips a thread that has the number of
/// an earlier one, and an exploration soon uses up the kernel's numbers.
void excuse_what_this_thread_holds() noexcept;

} // namespace lockstep::platform
