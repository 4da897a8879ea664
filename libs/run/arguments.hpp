#pragma once

#include "sim/schedule/schedule.hpp"

#include <lockstep/context_options.hpp>

#include <optional>
#include <span>
#include <string>
#include <vector>

namespace lockstep::run {

enum class verb
{
    print, ///< The help or the version.
    run,
    explore,
    test
};

/// What a command line asks for.
struct arguments
{
    run::verb verb = verb::print;
    std::string text;    ///< To print.
    std::string command; ///< How this command was called, for the line that replays a failure.

    std::vector<std::string> program; ///< With its arguments.
    context_options options;          ///< With the wall clock, unless a replay string has another.
    bool has_wall_clock = false;      ///< One was asked for.
    std::optional<std::chrono::seconds> timeout;

    /// The options that shape a run and that no replay string carries, as words of a command line.
    std::vector<std::string> for_replay;

    // For `run`.
    std::optional<detail::schedule> replay;
    std::string replay_path; ///< If the string came from a file.
    std::string trace_path;
    std::string pcap_path;
    bool in_debugger = false;

    // For `explore` and `test`.
    explore_options search;
    bool has_shrink_runs = false;
    std::size_t jobs = 1;
    bool forks = true;

    // For `test`.
    bool searches_cases = false;
    bool only_lists = false;
    std::vector<std::string> filters;
    std::vector<std::string> exclusions;
    std::string junit_path;
    std::string framework; ///< Empty if the program is to tell.
};

/// `words` begin with the command's name. Throws `usage_error` or `replay_error`.
arguments parse_arguments(std::span<const std::string> words);

} // namespace lockstep::run
