#pragma once

#include "explore/schedule_runner.hpp"

namespace lockstep::detail {

/// The run with the fewest departures that fails as `failed` did, among those found within `most_runs`.
run_result shrink(schedule_runner& test, run_result failed, std::size_t most_runs);

} // namespace lockstep::detail
