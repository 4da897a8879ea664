#pragma once

#include <cstddef>
#include <iosfwd>
#include <string>
#include <vector>

namespace lockstep {

/// What a context is still waiting for, at one moment.
struct pending_work
{
    std::size_t handlers = 0;    ///< Ready to run.
    std::size_t timers = 0;      ///< Waits on timers, including those that never expire.
    std::size_t descriptors = 0; ///< Operations waiting on sockets, pipes and signals.
    std::size_t tasks = 0;       ///< Unfinished recorded tasks.
    std::size_t other = 0;       ///< Work guards, suspended coroutines and whatever else keeps `run()` going.

    /// One line for each thing that waits, with who waits for it. Long runs of one kind are cut short.
    std::vector<std::string> lines;

    /// What a failure report adds to `lines`: the last few exceptions, and how to get names if some are missing.
    std::vector<std::string> notes{};

    std::size_t threads = 0; ///< The other members of a simulation.

    /// True if all the counts are zero.
    [[nodiscard]] bool empty() const noexcept { return handlers + timers + descriptors + tasks + other + threads == 0; }
};

/// Prints `lines`, indented, one a line.
std::ostream& operator<<(std::ostream& out, const pending_work& work);

} // namespace lockstep
