#pragma once

#include <cstddef>
#include <limits>

namespace lockstep {

/// The settings of a `recording_spawner` or a `recording_strand`.
struct recording_options
{
    /// The log keeps this many of the newest entries. Waits and reports do not depend on it.
    std::size_t log_capacity = std::numeric_limits<std::size_t>::max();
};

} // namespace lockstep
