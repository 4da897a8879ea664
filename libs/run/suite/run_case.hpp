#pragma once

#include "run/suite/case_result.hpp"
#include "run/suite/frameworks.hpp"

namespace lockstep::run {

/// Runs the case on the plain schedule, and if it passes there, searches it as far as that was `asked` for. `kind` is
/// null if the case is the whole program.
case_result run_case(arguments asked, const test_case& wanted, const framework* kind, const signal_watch& signals);

} // namespace lockstep::run
