#pragma once

#include "sim/schedule/schedule_rules.hpp"

#include <cstdint>
#include <vector>

namespace lockstep::detail {

using sim::decision_kinds;
using sim::replay_format;
using sim::schedule_rules;

/// A decision that did not take option 0.
struct choice
{
    decision_kind kind{};

    /// As in `decision`. Counting by kind keeps most choices in place when another is cut.
    std::uint64_t ordinal = 0;

    std::uint64_t option = 0;

    friend bool operator==(const choice&, const choice&) = default;
};

/// All that it takes to repeat a run.
struct schedule
{
    schedule_rules rules;
    std::vector<choice> choices;

    /// A hash of the decisions that the test offered, up to the last choice.
    std::uint32_t fit = 0;

    /// What the wall clock read at first, since 1970. Only the command sets it: a test's own options say that.
    std::chrono::seconds wall_clock{};

    /// The run used threads that an earlier one had started, so a new process must begin with a plain run.
    bool warm = false;
};

} // namespace lockstep::detail
