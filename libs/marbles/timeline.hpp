#pragma once

#include <lockstep/diagram_result.hpp>

#include <cstdint>
#include <vector>

namespace lockstep::marbles {

/// A `,`: the pull that follows so many events waits until the next tick.
struct delay
{
    std::int64_t tick = 0;
    std::size_t events_before = 0;

    friend bool operator==(const delay&, const delay&) = default;
};

/// What one diagram says. Each list is in the order of its ticks.
struct timeline
{
    std::vector<diagram_event> events{};
    std::vector<delay> delays{};
    std::vector<std::int64_t> cancels{};

    /// The ticks whose events may come in any order.
    std::vector<std::int64_t> unordered{};

    std::int64_t columns = 0;

    friend bool operator==(const timeline&, const timeline&) = default;
};

} // namespace lockstep::marbles
