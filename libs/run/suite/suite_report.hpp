#pragma once

#include "run/suite/case_list.hpp"
#include "run/suite/case_result.hpp"

// What `lockstep test` says of a suite. There is one result for each of its cases.
namespace lockstep::run {

/// The line for a case, and its report. lockstep_discover_tests reads the first word.
std::string describe_case(const test_case& ran, const case_result& result, bool was_searched);

/// The counts, the notes, and the failed cases in groups by what they need.
std::string summarise(const case_list& suite, std::span<const case_result> results, real_clock::duration took);

/// JUnit XML.
std::string as_junit(const case_list& suite, std::span<const case_result> results, real_clock::duration took);

} // namespace lockstep::run
