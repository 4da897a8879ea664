#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <ctime>

namespace lockstep::sim {

using std::chrono::nanoseconds;

/// The deadline of what never happens.
inline constexpr nanoseconds never = nanoseconds::max();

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
struct clock_face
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
        if (time > face_.elapsed) {
            face_.elapsed = time;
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

    [[nodiscard]] const clock_face& face() const noexcept { return face_; }

    /// Reads of the clock since it last moved or a handler began.
    turn_count reads;

private:
    clock_face face_;
    nanoseconds horizon_;
    std::atomic<nanoseconds> now_{};
};

/// Saturates.
nanoseconds to_duration(const timespec& time) noexcept;

inline timespec to_timespec(nanoseconds time) noexcept
{
    const auto whole = std::chrono::floor<std::chrono::seconds>(time);
    return {whole.count(), (time - whole).count()};
}

/// False for what the kernel answers with EINVAL.
bool is_valid(const timespec* time) noexcept;

/// Whether a timed wait takes `time` on the clock `id`. One that has long passed may be negative.
inline bool is_deadline(clockid_t id, const timespec& time) noexcept
{
    return (id == CLOCK_MONOTONIC || id == CLOCK_REALTIME) && time.tv_nsec >= 0 && time.tv_nsec < std::nano::den;
}

/// The timeout of a `poll` or a `ppoll`, which is `never` if it has none.
inline nanoseconds length_of_timeout(int milliseconds) noexcept
{
    return milliseconds >= 0 ? std::chrono::milliseconds(milliseconds) : never;
}

inline nanoseconds length_of_timeout(const timespec* length) noexcept
{
    return length != nullptr ? to_duration(*length) : never;
}

/// Where on `face` the clock `id` starts, or null if it stays real, as the CPU-time clocks do.
inline const nanoseconds* start_of(const clock_face& face, clockid_t id) noexcept
{
    switch (id) {
    case CLOCK_MONOTONIC:
    case CLOCK_MONOTONIC_RAW:
    case CLOCK_MONOTONIC_COARSE:
    case CLOCK_BOOTTIME:
        return &face.steady_start;
    case CLOCK_REALTIME:
    case CLOCK_REALTIME_COARSE:
    case CLOCK_TAI:
        return &face.system_start;
    default:
        return nullptr;
    }
}

/// The kernel's time, on any thread.
nanoseconds real_now(clockid_t id = CLOCK_MONOTONIC) noexcept;

} // namespace lockstep::sim
