#pragma once

#include <lockstep/trace.hpp>

#include <string>

namespace lockstep::report {

/// A line for each of the first departures in `log`, among the steps around it. Its times are told as later by
/// `offset`.
[[nodiscard]] std::string describe_departures(const trace& log, std::chrono::nanoseconds offset = {});

} // namespace lockstep::report
