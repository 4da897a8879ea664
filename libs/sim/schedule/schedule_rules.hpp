#pragma once

#include "sim/schedule/formats.hpp"

#include <lockstep/explore_options.hpp>

#include <chrono>
#include <cstddef>

namespace lockstep::sim {

inline constexpr std::size_t decision_kinds = static_cast<std::size_t>(decision_kind::slow) + 1;

/// All that settles which decisions a run is offered, and so all that a replay string must carry beside its choices.
struct schedule_rules
{
    lockstep::threads threads = lockstep::threads::one;
    std::chrono::nanoseconds max_stall = context_options().max_stall;
    lockstep::sweeps sweeps{};
    lockstep::variations vary{};

    replay_format format = replay_format::ls2_revised;

    friend bool operator==(const schedule_rules&, const schedule_rules&) = default;
};

} // namespace lockstep::sim
