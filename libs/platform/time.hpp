#pragma once

#include <chrono>
#include <ctime>

namespace lockstep::platform {

using std::chrono::nanoseconds;

/// The deadline of what never happens.
inline constexpr nanoseconds never = nanoseconds::max();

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

/// The kernel's time, on any thread.
nanoseconds real_now(clockid_t id = CLOCK_MONOTONIC) noexcept;

} // namespace lockstep::platform
