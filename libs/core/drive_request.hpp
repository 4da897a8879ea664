#pragma once

#include "sim/clock/virtual_clock.hpp"

#include <cstddef>
#include <functional>
#include <limits>
#include <string_view>

namespace lockstep::detail {

/// How far one call drives the context.
struct drive_request
{
    /// What an idle context does.
    enum class when_idle
    {
        give_up,      ///< Returns.
        jump_to_next, ///< Jumps once, runs what is due there, and returns.
        jump          ///< Jumps from deadline to deadline. With none left it goes to `until`, or is deadlocked.
    };

    when_idle idle = when_idle::give_up;
    std::chrono::nanoseconds until = sim::never;

    /// Also runs all that is due at `until`, and nothing that is due later. Otherwise it ends on getting there.
    bool inclusive = false;

    /// Whether a varied schedule may move the clock while handlers wait.
    bool may_stall = false;

    std::size_t most_handlers = std::numeric_limits<std::size_t>::max();

    /// Ends the call when it holds.
    const std::function<bool()>* done = nullptr;

    /// For reports: the name of a call that waits for one thing. Empty for `run()` and its kin.
    std::string_view waiter{};

    /// In a simulation: the other members have settled since the context last had something to do.
    bool settled = false;
};

} // namespace lockstep::detail
