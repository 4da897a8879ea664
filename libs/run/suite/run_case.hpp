#pragma once

#include "run/suite/case_list.hpp"
#include "run/suite/case_result.hpp"

namespace lockstep::run {

/// Runs the case on the plain schedule, and if it passes there, searches it as far as that was `asked` for.
case_result run_case(arguments asked, const case_list& suite, const test_case& wanted, const signal_watch& signals);

} // namespace lockstep::run
