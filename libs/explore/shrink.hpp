#pragma once

#include "explore/runner.hpp"

namespace lockstep::detail {

/// The run with the fewest departures that fails as `failed` did, among those found within `most_runs`.
run_result shrink(runner& test, run_result failed, std::size_t most_runs);

} // namespace lockstep::detail
