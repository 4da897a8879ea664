#pragma once

#include "run/arguments.hpp"
#include "run/child.hpp"
#include "run/suite/frameworks.hpp"

namespace lockstep::run {

struct case_list
{
    /// Null if the program cannot list its cases. It is then the only one itself.
    const run::framework* framework = nullptr;

    std::string name; ///< That of the program's file.

    /// Their names differ, and are each one line of UTF-8.
    std::vector<test_case> cases{};

    /// Where the framework's options end in the command line: at a `--`, if the program has one.
    std::size_t end_of_options = 0;

    /// How the program was asked for its cases, and what it printed then. Empty if it showed no sign of a framework.
    std::string attempts{};

    [[nodiscard]] std::vector<std::string> with_options(std::vector<std::string> words,
                                                        std::span<const std::string> more) const;
};

/// Asks the program, in a simulation, and keeps the cases that the filters select. Throws `usage_error` if there are
/// none, and what a `run_maker` does.
case_list list_cases(const arguments& asked, const signal_watch& signals);

} // namespace lockstep::run
