#pragma once

#include "sim/clock/virtual_clock.hpp"

namespace lockstep::sim {

/// libc++ waits for an atomic, a latch, a barrier or a semaphore in a loop that reads the clock, and blocks only once
/// 64 microseconds have passed. On virtual time they never would. This finds such a loop: a read that comes again and
/// again from one place, with no other call between, and with the same registers and the same top of the stack. One of
/// its reads is then shown a time that is late enough, so the thread blocks and the clock stays where it is.
class backoff_loop
{
public:
    /// What to add to the time `now`, for a read whose caller has saved its registers at `stack`.
    nanoseconds lead_for(nanoseconds now, std::uintptr_t stack) noexcept;

private:
    std::uint64_t session_ = 0;
    std::uint64_t calls_ = 0;
    nanoseconds now_{};
    std::uintptr_t stack_ = 0;
    std::size_t state_ = 0;
    unsigned reads_ = 0;
    unsigned repeats_ = 0;
};

} // namespace lockstep::sim
