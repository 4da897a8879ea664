#pragma once

#include "sim/session.hpp"

#include <algorithm>
#include <cerrno>

namespace lockstep::sim {

/// Waits for the outside until the virtual `deadline`. `wait(length)` blocks for that much real time and returns true
/// if it timed out. A timeout moves the clock to the deadline; any other end leaves the clock alone.
///
/// It takes no time if nothing could end it, and never more than the real-time limit, even when it is woken and begun
/// again and again for one deadline.
template <class Wait>
void wait_for_outside(session& here, nanoseconds deadline, bool could_be_woken, Wait wait)
{
    if (here.timed_wait.deadline != deadline)
        here.timed_wait = {deadline, {}};

    nanoseconds length{};
    if (could_be_woken && deadline > here.clock().now())
        length = std::clamp(here.options().real_time_limit - here.timed_wait.spent, nanoseconds::zero(),
                            deadline - here.clock().now());

    const nanoseconds began = real_now();
    const bool timed_out = wait(length);
    const int saved_errno = errno;
    here.timed_wait.spent += real_now() - began;
    if (timed_out)
        here.sleep_until(deadline);
    errno = saved_errno;
}

} // namespace lockstep::sim
