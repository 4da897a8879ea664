#pragma once

#include "run/whole_search.hpp"

namespace lockstep::run {

enum class verdict
{
    not_run,
    passed,
    skipped,
    failed,
    interrupted,
    error ///< It could not be run, or not to its end.
};

struct case_result
{
    run::verdict verdict = verdict::not_run;
    std::string reason{}; ///< For all but a pass: "needs only a slow thread", "ended in a deadlock".
    std::string
        report{}; ///< Its failures, each with its output and the command that replays it. If it is skipped, its output.
    search_outcome search{};
    real_clock::duration took{};

    /// The failure that is most likely a bug in the code. There must be one.
    [[nodiscard]] const finding& gravest() const
    {
        return *std::ranges::min_element(search.findings, {}, &finding::needs);
    }

    /// For a `mailbox`.
    auto members() noexcept { return std::tie(verdict, reason, report, search); }
};

} // namespace lockstep::run
