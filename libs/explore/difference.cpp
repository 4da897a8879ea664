#include "explore/difference.hpp"

#include "sim/schedule/decider.hpp"
#include "sim/schedule/fit.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/core/quote.hpp>

#include <algorithm>
#include <sstream>
#include <utility>

namespace lockstep::detail {
namespace {

std::string step_text(const run_result& run, std::size_t step)
{
    if (step >= run.log.steps.size())
        return run.failed() ? "the end, with the failure " + quote(run.message) : "the end";
    std::ostringstream text;
    trace_step shown = run.log.steps[step];
    const std::string waiter = std::exchange(shown.waiter, {});
    text << shown << " at " << format_duration(shown.time) << (waiter.empty() ? "" : ", ") << waiter;
    return text.str();
}

std::string difference_text(const std::string& where, const std::string& first, const std::string& second)
{
    return "the test is not deterministic: two runs of one schedule differ " + where + "\n  first run:  " + first +
           "\n  second run: " + second +
           "\nLook for state that outlives a run, random numbers, addresses used as keys, and real threads.";
}

} // namespace

std::string first_difference(const run_result& first, const run_result& second, const char* to_trace_more)
{
    const auto& [one, two] = std::tie(first.log.steps, second.log.steps);
    std::size_t step = 0;
    const std::size_t marked = std::min(first.fingerprints.size(), second.fingerprints.size());
    while (step < one.size() && step < two.size() && one[step] == two[step] &&
           (step >= marked || first.fingerprints[step] == second.fingerprints[step]))
        ++step;
    const bool same_steps = step == one.size() && step == two.size();

    // A decision just before a step that differs is mostly a symptom of it, and the step says more.
    const auto index =
        static_cast<std::size_t>(std::ranges::mismatch(first.offers, second.offers).in1 - first.offers.begin());
    const auto step_of = [&](const run_result& run) {
        return index < run.offers.size() ? run.offers[index].step : sim::run_limits::none;
    };
    const std::uint64_t decided = std::min(step_of(first), step_of(second));
    if (decided != sim::run_limits::none && (same_steps || decided < step)) {
        const auto text = [&](const run_result& run) {
            return step_of(run) == decided ? describe_decision(run.offers[index].kind, run.offers[index].options)
                                           : "no such decision";
        };
        return difference_text(decided == 0 ? "in a decision before the first step"
                                            : "in a decision after step " + std::to_string(decided) + " began",
                               text(first), text(second));
    }

    if (same_steps && first.untraced != second.untraced)
        return "the test is not deterministic: two runs of one schedule differ after step " + std::to_string(step) +
               ", where their traces end\nTo see the step, " + to_trace_more + '.';
    if (same_steps && first.fails_like(second))
        return {};
    const bool look_alike = step < one.size() && step < two.size() && one[step] == two[step];
    return difference_text("at step " + std::to_string(step + 1), step_text(first, step),
                           step_text(second, step) +
                               (look_alike ? ", but another handler, or with more or fewer waiting" : ""));
}

} // namespace lockstep::detail
