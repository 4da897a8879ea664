#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <ctime>

namespace lockstep::sim {

using std::chrono::nanoseconds;

/// What a thread's clocks read.
struct clock_face
{
    nanoseconds steady_start{};
    nanoseconds system_start{};
    nanoseconds elapsed{};
};

/// A context's time line. Only its own thread moves it.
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

    [[nodiscard]] const clock_face& face() const noexcept { return face_; }

    /// Reads of the clock since it last moved or a handler began.
    std::uint64_t reads = 0;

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
