#pragma once

#include <lockstep/any_duration.hpp>

#include <chrono>
#include <cstdint>
#include <string>

namespace lockstep::detail {

using lockstep::any_duration; // programs may spell this name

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
