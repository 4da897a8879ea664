#include "explore/environment.hpp"
#include "explore/progress.hpp"
#include "explore/replay.hpp"
#include "explore/runner.hpp"
#include "explore/shrink.hpp"
#include "explore/strategies.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/core/quote.hpp>
#include <lockstep/explore.hpp>

#include <sstream>

namespace lockstep::detail {
namespace {

using test_function = std::function<void(test_context&)>;

void check(const explore_options& options)
{
    const context_options usual;
    if (options.runs == 0)
        throw usage_error("explore() was asked for 0 runs, which would pass whatever the test does");
    if (options.context.seed || options.context.threads != usual.threads ||
        options.context.max_stall != usual.max_stall)
        throw usage_error("explore() decides each context's seed, threads and max_stall.\nSet them in explore_options "
                          "itself, and not in its `context`.");
}

void describe_failure(explore_report& report, const run_result& run)
{
    report.failure = run.failure;
    report.message = run.message;
    report.replay = encode_replay(run.taken);
    report.trace = run.log;
}

explore_report replay(const test_function& test, const explore_options& options)
{
    const schedule wanted = decode_replay(options.replay);
    runner once(test, options.context, wanted.rules);
    const run_result& run = once.run(wanted.choices, run_mode::show);
    if (run.taken.choices != wanted.choices || run.taken.fit != wanted.fit)
        throw replay_error("the replay string " + quote(options.replay) +
                           " does not fit this test: the test no longer offers the decisions that it records.\nIf the "
                           "code has changed, explore again. LOCKSTEP_REPLAY applies to every explore() in the "
                           "process, so run only the test that printed it.");

    explore_report report;
    report.runs = 1;
    report.trace = run.log;
    if (run.failed())
        describe_failure(report, run);
    return report;
}

/// How two runs of one schedule differ, or nothing.
std::string first_difference(const run_result& first, const run_result& second)
{
    const auto& [one, two] = std::tie(first.log.steps, second.log.steps);
    std::size_t step = 0;
    while (step < one.size() && step < two.size() && one[step] == two[step] &&
           first.step_prints[step] == second.step_prints[step])
        ++step;
    if (step == one.size() && step == two.size() && first.fails_like(second) && first.offered == second.offered &&
        first.taken.fit == second.taken.fit)
        return {};

    std::ostringstream text;
    const auto describe = [&](const run_result& run) {
        if (step < run.log.steps.size())
            text << run.log.steps[step] << " at " << format_duration(run.log.steps[step].time);
        else
            text << (run.failed() ? "the end, with the failure " + quote(run.message) : "the end");
    };
    text << "the test is not deterministic: two runs of one schedule differ at step " << step + 1 << "\n  first run:  ";
    describe(first);
    text << "\n  second run: ";
    describe(second);
    if (step < one.size() && step < two.size() && one[step] == two[step])
        text << ", but another handler, or with more or fewer waiting";
    text << "\nLook for state that outlives a run, random numbers, addresses used as keys, and real threads.";
    return text.str();
}

class exploration
{
public:
    exploration(const test_function& test, const explore_options& options)
        : options_(options), runner_(test, options.context, {options.threads, options.max_stall, options.sweep})
    {
        report_.exhaustive = !options.policy && options.strategy == strategy::exhaustive;
    }

    explore_report run() &&
    {
        if (report_.exhaustive)
            search_all();
        else
            sample();
        if (report_ && options_.sweep.cancel && share_.count == 1 && !could_cancel_)
            throw usage_error("the cancellation sweep found nothing to cancel.\nRun the operation with block_on(), or "
                              "bind ctx.sweep_slot() to it.");
        if (report_ && options_.sweep.fault && share_.count == 1 && !could_fault_)
            throw usage_error(
                "the fault sweep found no socket call to fail.\nDrive the context until the test has used "
                "a simulated socket, or leave that sweep out.");
        return std::move(report_);
    }

private:
    void search_all()
    {
        exhaustive_policy all(share_);
        for (std::uint64_t run = 0; report_; ++run) {
            report_.finished = !all.begin_run(run);
            if (report_.finished || run == options_.runs)
                return;
            attempt(all);
        }
    }

    void sample()
    {
        sampling_policy built_in(options_.strategy, options_.seed);
        schedule_policy& policy = options_.policy ? *options_.policy : built_in;

        if (share_.owns(0) && policy.begin_run(0))
            attempt(policy);
        sweep(decision_kind::cancel, options_.sweep.cancel);
        sweep(decision_kind::destroy, options_.sweep.destroy);
        sweep(decision_kind::fault, options_.sweep.fault);
        for (std::uint64_t run = share_.owns(0) ? share_.count : share_.index;
             report_ && run < options_.runs && policy.begin_run(run); run += share_.count)
            attempt(policy);
    }

    /// Interferes at each point of the plain schedule in turn, until a run ends before its point.
    void sweep(decision_kind kind, bool wanted)
    {
        for (std::uint64_t point = share_.index; wanted && report_; point += share_.count) {
            scripted_policy script({{kind, point, 1}});
            ++sweep_runs_;
            if (!attempt(script))
                return;
        }
    }

    /// Returns whether the run departed from the plain schedule.
    bool attempt(schedule_policy& policy)
    {
        ++report_.runs;
        progress_.update(report_.runs, (options_.runs + share_.count - 1) / share_.count + sweep_runs_);

        const run_result& run = runner_.run(policy, options_.check_determinism ? run_mode::compare : run_mode::search);
        const bool departed = !run.taken.choices.empty();
        could_cancel_ = could_cancel_ || run.offered[static_cast<std::size_t>(decision_kind::cancel)] != 0;
        could_fault_ = could_fault_ || run.offered[static_cast<std::size_t>(decision_kind::fault)] != 0;
        if (options_.check_determinism)
            repeat(run);
        if (report_ && run.failed())
            conclude(run);
        return departed;
    }

    void repeat(run_result first)
    {
        first.message = first_difference(first, runner_.run(first.taken.choices, run_mode::compare));
        first.failure = run_failure::nondeterminism;
        if (!first.message.empty())
            describe_failure(report_, first);
    }

    void conclude(const run_result& failed)
    {
        progress_.clear();
        run_result least = shrink(runner_, failed, options_.shrink_runs);
        const run_result& shown = runner_.run(least.taken.choices, run_mode::show);
        if (shown.failed()) {
            describe_failure(report_, shown);
            return;
        }
        if (least.failure == run_failure::assertion)
            least.message = "an assertion failed";
        least.message += "\nThe same schedule then passed, so the test is not deterministic. Set check_determinism to "
                         "see where.";
        least.log = shown.log;
        describe_failure(report_, least);
    }

    const explore_options& options_;
    const shard share_ = shard_from_environment();
    runner runner_;
    progress progress_;
    explore_report report_;
    std::size_t sweep_runs_ = 0;
    bool could_cancel_ = false;
    bool could_fault_ = false;
};

} // namespace

explore_report run_exploration(const test_function& test, const explore_options& options)
{
    const explore_options settled = with_environment(options);
    check(settled);
    return settled.replay.empty() ? exploration(test, settled).run() : replay(test, settled);
}

} // namespace lockstep::detail
