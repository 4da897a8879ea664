#pragma once

#include "explore/runner.hpp"

namespace lockstep::detail {

/// The run with the fewest departures that fails as `failed` did, among those found within `most_runs`.
run_result shrink(runner& test, run_result failed, std::size_t most_runs);

/// Runs a test with the given choices. The result lasts until the next call.
using scripted_run = std::function<const run_result&(const std::vector<choice>&, run_mode)>;

/// The same for a test that no policy can be handed to, such as another process. It only leaves departures out.
run_result shrink_by_cutting(scripted_run run, run_result failed, std::size_t most_runs);

} // namespace lockstep::detail
