#pragma once

#include "explore/schedule_runner.hpp"

namespace lockstep::detail {

/// How two runs of one schedule under `run_mode::compare` first differ, or nothing. `to_trace_more` is the
/// advice for a difference beyond their traces.
std::string first_difference(const run_result& first, const run_result& second, const char* to_trace_more);

} // namespace lockstep::detail
