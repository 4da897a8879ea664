#pragma once

#include "sim/virtual_clock.hpp"

#include <vector>

namespace lockstep::sim {

class session;

/// The timers of plain `io_context`s and thread pools, seen through their reactors' timerfds.
///
/// One that the test thread both arms and runs works: it waits in real time, and the virtual clock then catches up.
/// A reactor that meets both the virtual and the real clock compares one with the other, and that is reported.
class foreign_timers
{
public:
    foreign_timers() = default;
    foreign_timers(const foreign_timers&) = delete;
    foreign_timers& operator=(const foreign_timers&) = delete;

    /// The number `descriptor` now names a new timerfd. Any thread.
    static void created(int descriptor) noexcept;

    /// The calling thread has set the real timerfd `descriptor` to expire after `length`. Any thread.
    static void armed(int descriptor, nanoseconds length) noexcept;

    /// Before the test thread waits on a real epoll: expires the timers whose virtual deadline has passed.
    void expire_overdue(const session& owner) const noexcept;

    /// After that wait: moves the clock to the deadline of each timer that has expired.
    void catch_up(session& owner) noexcept;

    /// True if the test thread has armed one that has not been seen to expire.
    [[nodiscard]] bool any_waiting(const session& owner) const noexcept;

    /// Forgets `owner`'s timers.
    void release(const session& owner) noexcept;

private:
    struct timer
    {
        int descriptor;
        nanoseconds deadline;
        bool expired;
    };

    std::vector<timer> timers_;
};

} // namespace lockstep::sim
