#pragma once

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(basic_waitable_timer.hpp)

#include <algorithm>
#include <chrono>
#include <cstdint>

namespace lockstep {

/// One step is one millisecond.
using steps = std::chrono::duration<std::int64_t, std::milli>;

/// Counts whole steps since this thread's context began, on the same time line as `steady_clock`.
struct step_clock
{
    ///@{
    /// The members that the standard asks of a clock.
    using duration = steps;
    using rep = duration::rep;
    using period = duration::period;
    using time_point = std::chrono::time_point<step_clock>;
    static constexpr bool is_steady = true;
    ///@}

    /// Throws `usage_error` on a thread that has no `test_context` and is in no `simulation`.
    static time_point now();
};

} // namespace lockstep

/// @cond
/// Asio turns a wait into microseconds, which overflows for `time_point::max()` of so coarse a clock.
template <>
struct LOCKSTEP_ASIO_NAMESPACE::wait_traits<lockstep::step_clock>
{
    static lockstep::steps to_wait_duration(const lockstep::steps& length)
    {
        constexpr auto longest = std::chrono::duration_cast<lockstep::steps>(std::chrono::nanoseconds::max());
        return std::clamp(length, -longest, longest);
    }
};
/// @endcond

namespace lockstep {

/// A timer that counts in `steps`, for the context's thread.
using step_timer = asio_ns::basic_waitable_timer<step_clock>;

} // namespace lockstep
