#pragma once

#include "sim/clock/virtual_clock.hpp"

#include <lockstep/any_duration.hpp>

#include <string_view>

// Checks of the times that a test passes to `verb`. Each throws `usage_error`.
namespace lockstep::sim {

/// Returns `length`, which must not be negative.
nanoseconds checked_length(std::string_view verb, any_duration length);

/// The time that is `length` from now, which must be on the time line.
nanoseconds checked_target(const virtual_clock& clock, std::string_view verb, any_duration length);

/// Whether a clock may be set that long after its epoch.
constexpr bool is_a_start(nanoseconds since_epoch) noexcept
{
    return since_epoch >= nanoseconds::zero() && since_epoch <= std::chrono::years(280);
}

} // namespace lockstep::sim
