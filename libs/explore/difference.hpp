#pragma once

#include "explore/runner.hpp"

namespace lockstep::detail {

/// How two runs of one schedule under `run_mode::compare` first differ, or nothing.
std::string first_difference(const run_result& first, const run_result& second);

} // namespace lockstep::detail
