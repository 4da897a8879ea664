#pragma once

#include "sim/clock/virtual_clock.hpp"

#include <sys/timerfd.h>

#include <span>
#include <vector>

namespace lockstep::sim {

class session;

/// The kernel's timerfds that the thread of a bare context has set: the test's own, and those of plain `io_context`s.
///
/// Each expires at its virtual deadline. The real timer is set too, for the same length, so that any other thread may
/// wait for it. A reactor that meets both the virtual and the real clock compares one with the other, and that is
/// reported.
class foreign_timers
{
public:
    constexpr explicit foreign_timers(std::int16_t clock_tag) noexcept : clock_tag_(clock_tag) {}
    foreign_timers(const foreign_timers&) = delete;
    foreign_timers& operator=(const foreign_timers&) = delete;
    ~foreign_timers();

    /// Those of `owner`, which may be none.
    [[nodiscard]] static foreign_timers& of(const session& owner) noexcept;

    /// The number `descriptor` now names a new timerfd on the clock `id`. Any thread.
    static void created(int descriptor, clockid_t id) noexcept;

    /// `timerfd_settime`. Any thread.
    static int set(int descriptor, int flags, const itimerspec* value, itimerspec* old) noexcept;

    // The rest are for the thread of `owner`.

    [[nodiscard]] bool empty() const noexcept { return timers_.empty(); }
    [[nodiscard]] bool has(int descriptor, const session& owner) noexcept { return find(descriptor, owner) != nullptr; }

    /// `timerfd_gettime` and `read`, for one that it has.
    [[nodiscard]] itimerspec get(int descriptor, const session& owner) noexcept;
    ssize_t read(int descriptor, void* data, std::size_t size, session& owner) noexcept;

    /// Expires the timers whose virtual deadline has passed.
    void expire_overdue(const session& owner) noexcept;

    /// The earliest deadline among `watched`, or `never`. An idle reactor's does not count.
    [[nodiscard]] nanoseconds earliest(std::span<const int> watched, const session& owner) noexcept;

    /// After a real wait: moves the clock to the deadline of each of `watched` that has expired meanwhile.
    void catch_up(std::span<const int> watched, session& owner) noexcept;

    /// True if the thread has armed one that has not been seen to expire.
    [[nodiscard]] bool any_waiting(const session& owner) const noexcept;

private:
    struct timer
    {
        int descriptor;
        nanoseconds deadline;
        nanoseconds interval;
        bool expired;
        bool is_idle; // as a reactor with no timer sets it
    };

    timer* find(int descriptor, const session& owner) noexcept;

    std::vector<timer> timers_;
    std::int16_t clock_tag_;
};

} // namespace lockstep::sim
