#pragma once

#include "platform/time.hpp"

#include <atomic>
#include <chrono>
#include <cstdint>
#include <ctime>

namespace lockstep::sim {

using platform::never;
using platform::real_now;
using platform::to_duration;
using platform::to_timespec;
using std::chrono::nanoseconds;

/// A count that members change one at a time. ThreadSanitizer cannot know that, and has no objection to this.
class turn_count
{
public:
    turn_count& operator=(std::uint64_t value) noexcept
    {
        value_.store(value, std::memory_order_relaxed);
        return *this;
    }

    std::uint64_t operator++() noexcept { return *this = *this + 1; }
    operator std::uint64_t() const noexcept { return value_.load(std::memory_order_relaxed); }

private:
    std::atomic<std::uint64_t> value_{0};
};

/// What a thread's clocks read.
struct clock_state
{
    nanoseconds steady_start{};
    nanoseconds system_start{};
    nanoseconds elapsed{};
};

/// The time line of a simulation or a bare context. Only the thread that has the turn moves it.
class virtual_clock
{
public:
    virtual_clock(nanoseconds steady_start, nanoseconds system_start) noexcept;

    /// Time since the start. Any thread.
    [[nodiscard]] nanoseconds now() const noexcept { return now_.load(std::memory_order_relaxed); }

    /// The end of the time line, a year short of where a clock overflows. A later deadline means "never".
    [[nodiscard]] nanoseconds horizon() const noexcept { return horizon_; }

    /// Does nothing if `time` has passed.
    void move_to(nanoseconds time) noexcept
    {
        if (time > state_.elapsed) {
            state_.elapsed = time;
            now_.store(time, std::memory_order_relaxed);
            reads = 0;
        }
    }

    /// `now() + length`, or `nanoseconds::max()` if that is past the horizon.
    [[nodiscard]] nanoseconds after(nanoseconds length) const noexcept
    {
        return length > horizon_ - now() ? nanoseconds::max() : now() + length;
    }

    /// Sets the wall clock alone.
    void set_system_time(nanoseconds since_epoch) noexcept;

    [[nodiscard]] const clock_state& state() const noexcept { return state_; }

    /// Reads of the clock since it last moved or a handler began.
    turn_count reads;

private:
    clock_state state_;
    nanoseconds horizon_;
    std::atomic<nanoseconds> now_{};
};

/// Where on `clocks` the clock `id` starts, or null if it stays real, as the CPU-time clocks do.
inline const nanoseconds* start_of(const clock_state& clocks, clockid_t id) noexcept
{
    switch (id) {
    case CLOCK_MONOTONIC:
    case CLOCK_MONOTONIC_RAW:
    case CLOCK_MONOTONIC_COARSE:
    case CLOCK_BOOTTIME:
        return &clocks.steady_start;
    case CLOCK_REALTIME:
    case CLOCK_REALTIME_COARSE:
    case CLOCK_TAI:
        return &clocks.system_start;
    default:
        return nullptr;
    }
}

} // namespace lockstep::sim
