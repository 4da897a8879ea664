#pragma once

#include <chrono>

namespace lockstep {

/// A parameter that takes any chrono duration. It saturates where the implicit conversion would overflow.
struct any_duration
{
    /// Rounds a whole number of smaller units up to nanoseconds, and a floating-point one to the nearest.
    template <class Rep, class Period>
    constexpr any_duration(std::chrono::duration<Rep, Period> length) noexcept
    {
        using std::chrono::nanoseconds;
        const std::chrono::duration<long double, std::nano> wide = length;
        if (!(wide > nanoseconds::min())) // true of NaN too
            value = nanoseconds::min();
        else if (wide >= nanoseconds::max())
            value = nanoseconds::max();
        else if constexpr (std::chrono::treat_as_floating_point_v<Rep>)
            value = std::chrono::round<nanoseconds>(wide);
        else
            value = std::chrono::ceil<nanoseconds>(length);
    }

    /// The duration that was passed.
    std::chrono::nanoseconds value{};
};

} // namespace lockstep
