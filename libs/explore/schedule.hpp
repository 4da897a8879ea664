#pragma once

#include <lockstep/explore_options.hpp>
#include <lockstep/schedule_policy.hpp>

#include <chrono>
#include <cstdint>
#include <vector>

namespace lockstep::detail {

inline constexpr std::size_t decision_kinds = 9;

/// A decision that did not take option 0.
struct choice
{
    decision_kind kind{};

    /// How many decisions of this kind came before. Counting by kind keeps most choices in place when another is cut.
    std::uint64_t ordinal = 0;

    std::uint64_t option = 0;

    friend bool operator==(const choice&, const choice&) = default;
};

/// What decides which decisions a run is offered.
struct schedule_rules
{
    lockstep::threads threads = lockstep::threads::one;
    std::chrono::nanoseconds max_stall{};
    lockstep::sweeps sweeps{};
};

/// All that it takes to repeat a run.
struct schedule
{
    schedule_rules rules;
    std::vector<choice> choices;

    /// A hash of the decisions that the test offered, up to the last choice.
    std::uint32_t fit = 0;
};

} // namespace lockstep::detail
