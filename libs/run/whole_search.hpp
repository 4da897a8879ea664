#pragma once

#include "run/needs.hpp"
#include "run/run_maker.hpp"

#include <iosfwd>
#include <tuple>

namespace lockstep::run {

struct finding
{
    enum class standing
    {
        shrunk,
        unshrunk,    ///< So it may need less than its `needs` say.
        unrepeatable ///< Two runs of one schedule have differed.
    };

    run::needs needs;
    std::string ending; ///< "exited with 3".
    standing stands = standing::shrunk;

    /// For a `mailbox`.
    auto members() noexcept { return std::tie(needs, ending, stands); }
};

struct search_outcome
{
    std::vector<finding> findings{};
    std::size_t runs = 0;             ///< Since the last failure, or else up to it.
    bool is_complete = false;         ///< Those runs ended with no failure.
    std::vector<std::string> notes{}; ///< On what they may have missed.
    int signal = 0;                   ///< That interrupted it.

    /// For a `mailbox`.
    auto members() noexcept { return std::tie(findings, runs, is_complete, notes, signal); }
};

/// Searches the program of `maker`, and writes each failure to `report` once it is shrunk, with the command that
/// replays it. If a failure needs what tests often count on not to happen, the search begins again without that.
search_outcome search_program(run_maker& maker, arguments asked, std::ostream& report);

} // namespace lockstep::run
