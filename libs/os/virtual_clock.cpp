#include "os/virtual_clock.hpp"

#include "os/real_call.hpp"

#include <algorithm>

namespace lockstep::os {

using std::chrono::seconds;

virtual_clock::virtual_clock(nanoseconds steady_start, nanoseconds system_start) noexcept
    : face_{steady_start, system_start, {}},
      horizon_(nanoseconds::max() - std::chrono::years(1) - std::max(steady_start, system_start))
{}

nanoseconds to_duration(const timespec& time) noexcept
{
    constexpr auto most = std::chrono::duration_cast<seconds>(nanoseconds::max()).count();
    if (time.tv_sec >= most)
        return nanoseconds::max();
    return seconds(std::max(time.tv_sec, -most)) + nanoseconds(time.tv_nsec);
}

timespec to_timespec(nanoseconds time) noexcept
{
    const auto whole = std::chrono::floor<seconds>(time);
    return {whole.count(), (time - whole).count()};
}

bool is_valid(const timespec* time) noexcept
{
    return time != nullptr && time->tv_sec >= 0 && time->tv_nsec >= 0 && time->tv_nsec < std::nano::den;
}

const nanoseconds* start_of(const clock_face& face, clockid_t id) noexcept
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

nanoseconds real_now(clockid_t id) noexcept
{
    timespec time{};
    LOCKSTEP_REAL(clock_gettime)(id, &time);
    return to_duration(time);
}

} // namespace lockstep::os
