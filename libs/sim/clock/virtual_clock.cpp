#include "sim/clock/virtual_clock.hpp"

#include "platform/real_call.hpp"

#include <algorithm>

namespace lockstep::sim {

using std::chrono::seconds;

virtual_clock::virtual_clock(nanoseconds steady_start, nanoseconds system_start) noexcept
    : face_{steady_start, system_start, {}},
      horizon_(nanoseconds::max() - std::chrono::years(1) - std::max(steady_start, system_start))
{}

void virtual_clock::set_system_time(nanoseconds since_epoch) noexcept
{
    face_.system_start = since_epoch - face_.elapsed;
    horizon_ = std::min(horizon_, never - std::chrono::years(1) - std::max(face_.system_start, nanoseconds::zero()));
}

nanoseconds to_duration(const timespec& time) noexcept
{
    constexpr auto most = std::chrono::duration_cast<seconds>(nanoseconds::max()).count();
    if (time.tv_sec >= most)
        return nanoseconds::max();
    return seconds(std::max<seconds::rep>(time.tv_sec, -most)) + nanoseconds(time.tv_nsec);
}

bool is_valid(const timespec* time) noexcept
{
    return time != nullptr && time->tv_sec >= 0 && time->tv_nsec >= 0 && time->tv_nsec < std::nano::den;
}

nanoseconds real_now(clockid_t id) noexcept
{
    timespec time{};
    LOCKSTEP_REAL(clock_gettime)(id, &time);
    return to_duration(time);
}

} // namespace lockstep::sim
