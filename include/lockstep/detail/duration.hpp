#pragma once

#include <chrono>
#include <cstdint>
#include <string>

namespace lockstep::detail {

/// A parameter that takes any chrono duration. It saturates where the implicit conversion would overflow.
struct any_duration
{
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

    std::chrono::nanoseconds value{};
};

/// Exact, in the largest of s, ms, us and ns that it reaches: "2.5 s", "150 ms", "0 s".
inline std::string format_duration(std::chrono::nanoseconds length)
{
    const bool negative = length.count() < 0;
    const auto bits = static_cast<std::uint64_t>(length.count());
    const std::uint64_t count = negative ? 0 - bits : bits;

    std::uint64_t scale = 1'000'000'000;
    const char* unit = " s";
    for (const char* smaller : {" ms", " us", " ns"}) {
        if (count == 0 || count >= scale)
            break;
        scale /= 1000;
        unit = smaller;
    }

    std::string text = negative ? "-" : "";
    text += std::to_string(count / scale);
    if (count % scale != 0) {
        std::string fraction = std::to_string(scale + count % scale);
        fraction.front() = '.';
        text += fraction.substr(0, fraction.find_last_not_of('0') + 1);
    }
    return text + unit;
}

} // namespace lockstep::detail
