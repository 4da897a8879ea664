#include "explore/crashes.hpp"
#include "explore/difference.hpp"
#include "explore/forked_run.hpp"
#include "explore/jobs.hpp"
#include "explore/order_search.hpp"
#include "explore/progress.hpp"
#include "explore/replays.hpp"
#include "explore/runner.hpp"
#include "explore/shrink.hpp"
#include "explore/strategies.hpp"
#include "platform/sanitizers.hpp"
#include "symbols/asio_locks.hpp"

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/frameworks/assertion_watch.hpp>

#include LOCKSTEP_ASIO_HEADER(error.hpp) // for its configuration, and none of its code

#include <algorithm>
#include <cstdio>
#include <numeric>

namespace lockstep::detail {
namespace {

// A traced step costs a hundred plain ones, and those of a loop are all alike.
constexpr std::size_t most_steps_traced_of_a_livelock = 5000;

constexpr std::size_t most_jobs = 256;

void check(const explore_options& options)
{
    const context_options usual;
    if (options.runs == 0)
        throw usage_error("explore() was asked for 0 runs, which would pass whatever the test does");
    if (options.time_limit <= std::chrono::nanoseconds::zero())
        throw usage_error("explore_options::time_limit must be positive.\nLeave it out for no limit.");
    if (options.jobs == 0 || options.jobs > most_jobs)
        throw usage_error("explore_options::jobs is " + std::to_string(options.jobs) + ", but it must be from 1 to " +
                          std::to_string(most_jobs));
    if (options.context.seed || options.context.threads != usual.threads ||
        options.context.max_stall != usual.max_stall)
        throw usage_error("explore() decides each context's seed, threads and max_stall.\nSet them in explore_options "
                          "itself, and not in its `context`.");

    const sweeps& sweep = options.sweep;
    if (sweep.every_error && !sweep.fault)
        throw usage_error("sweeps::every_error widens the fault sweep, which is off.\nSet .fault = true as well.");
    if ((sweep.partial || sweep.total) && !sweep.cancel)
        throw usage_error(
            "sweeps::partial and total widen the cancellation sweep, which is off.\nSet .cancel = true as well.");
}

/// The first time it is printed too, since a test seldom prints a report that has passed.
void note_unvaried_asio_locks(explore_report& report)
{
    static const bool are_unvaried = [] {
#if LOCKSTEP_ASIO_MACRO(HAS_FUTEX) || LOCKSTEP_ASIO_MACRO(HAS_STD_ATOMIC_WAIT)
        constexpr bool found = true;
#else
        const bool found = symbols::asio_locks_with_atomics();
#endif
        if (found)
            std::fprintf(stderr, "lockstep: %s\n", symbols::unvaried_asio_locks_note);
        return found;
    }();
    if (are_unvaried)
        report.notes.emplace_back(symbols::unvaried_asio_locks_note);
}

/// What a search keeps when it begins again.
struct findings
{
    search_time time;
    job* part = nullptr; ///< Null unless this process is one of the `jobs`.
    search_guide guide{};
    search_notes notes{};
    sim::profile shared{};
    bool has_made_learning_runs = false;
};

class exploration
{
public:
    exploration(const explored_test& test, findings& so_far, bool may_be_a_warm_up)
        : options_(test.options),
          subject_(test.subject),
          may_be_a_warm_up_(may_be_a_warm_up),
          has_made_learning_runs_(so_far.has_made_learning_runs),
          shared_(so_far.shared),
          notes_(so_far.notes),
          guide_(so_far.guide),
          time_(so_far.time),
          job_(so_far.part),
          runner_(test.make, options_.context, test.rules(), test.subject, job_ != nullptr ? &job_->record() : nullptr)
    {
        const explore_options& options = options_;
        runner_.seed = options.seed;
        report_.exhaustive = !options.policy && options.strategy == strategy::exhaustive;
        report_.sharded = share_.count > 1;
        runner_.fails_on_swallowed_exception = options.fail_on_swallowed_exception;
        runner_.counts_long_stalls = true;
        runner_.makes_profile = !report_.exhaustive || platform::sanitizers::watch_threads();
        runner_.profile = &shared_;

        // The plain run gets the context's whole budget, and sets the scale for the others.
        if (options.policy || (!report_.exhaustive && !share_.owns(0)))
            runner_.most_work = work_limit_after(0);
    }

    /// Returns nothing if it has turned out to be a warm-up. A new search then goes as it would in any later call.
    std::optional<explore_report> run() &&
    {
        if (report_.exhaustive)
            search_all();
        else
            sample();
        if (!report_)
            return std::move(report_);
        if (was_a_warm_up_)
            return std::nullopt;
        if (job_ != nullptr)
            report_.runs = job_->join_others(notes_);

        // Every shard knows what is offered, since its sweep runs the plain schedule up to a point, or to the end.
        const std::string when = options_.sweep.after_setup ? " after end_setup()" : "";
        if (options_.sweep.cancel && !notes_.ever_offered(decision_kind::cancel))
            throw usage_error("the cancellation sweep found nothing to cancel" + when +
                              (subject_ == test_subject::simulation
                                   ? ".\nCall sim.on_sweep() on a thread that then waits, while it holds no lock."
                                   : ".\nRun the operation with block_on(), bind ctx.sweep_slot() to it, or call "
                                     "ctx.on_sweep()."));
        if (options_.sweep.fault && !notes_.ever_offered(decision_kind::fault))
            throw usage_error(
                "the fault sweep found no socket call to fail" + when +
                ".\nDrive the context until the test has used a simulated socket, or leave that sweep out.");
        if (options_.sweep.destroy && options_.sweep.after_setup && !notes_.ever_offered(decision_kind::destroy))
            throw usage_error("the destruction sweep found no step after end_setup().\nCall it before the part "
                              "that is to be swept.");
        std::vector<std::string> of_trials;
        if (const std::optional<trial_run> bug = try_more(of_trials)) {
            sampling_policy policy = begin_trial(*bug);
            attempt(policy);
            if (!report_)
                return std::move(report_);
            --report_.runs;
        }

        report_.swallowed_exceptions = notes_.swallowed().count;
        report_.unreached = notes_.unreached();
        if (is_out_of_time_ && !report_.exhaustive)
            report_.notes.push_back(time_note(options_, members_of_options));
        if (options_.vary != variations())
            report_.notes.emplace_back("Schedules that explore_options::vary turns off were left out.");
        std::ranges::move(notes_.lines(members_of_options), std::back_inserter(report_.notes));
        std::ranges::move(of_trials, std::back_inserter(report_.notes));
        if (notes_.left_atomics_alone())
            note_unvaried_asio_locks(report_);
        return std::move(report_);
    }

private:
    [[nodiscard]] bool goes_on() const noexcept { return report_ && !was_a_warm_up_; }

    /// Call it only if there is another run to make.
    [[nodiscard]] bool has_time() noexcept
    {
        is_out_of_time_ = is_out_of_time_ || !time_.is_left(has_trials() && wants_trials(options_, notes_));
        return !is_out_of_time_;
    }

    [[nodiscard]] bool leads() const noexcept { return job_ == nullptr || job_->leads(); }

    /// Which orders are needed comes out as the search goes, so shards could not divide them. And two orders are
    /// only equivalent if any thread can follow any move, and no sweep can come between.
    [[nodiscard]] bool skips_equivalent_orders() const noexcept
    {
        return subject_ == test_subject::simulation && !options_.equivalent_orders && !report_.sharded &&
               options_.vary.turns && options_.vary.preemptions && !options_.sweep.cancel;
    }

    void search_all()
    {
        if (!skips_equivalent_orders()) {
            exhaustive_policy all(share_);
            return search_with(all);
        }
        runner_.moves = &moves_;
        order_search distinct(moves_);
        search_with(distinct);
        if (report_ && distinct.skipped_any())
            report_.notes.push_back(
                std::string("Orders of threads that no call tells apart were taken to be the same. ") +
                (runner_.latest().saw_accesses ? "Shared atomics count as calls. To try them all"
                                               : "If the threads share atomics") +
                ", set .equivalent_orders = true.");
    }

    template <class Search>
    void search_with(Search& all)
    {
        narrowed_policy narrowed(all, options_.runs);
        for (std::uint64_t run = 0; goes_on() && all.begin_run(run); ++run) {
            if (run == options_.runs || (run != 0 && !has_time())) {
                report_.caps.insert(run == options_.runs ? search_cap::runs : search_cap::time);
                break;
            }
            attempt(narrowed);
        }
        if (narrowed.has_narrowed())
            report_.caps.insert(search_cap::wide_choice);
        if (!all.repeatable())
            report_.caps.insert(search_cap::unrepeatable);
        if (notes_.is_incomplete())
            report_.caps.insert(search_cap::unvaried);
        report_.finished = report_ && report_.caps.empty();
    }

    void sample()
    {
        // Every shard makes the plain run if its plan depends on that.
        const bool has_threads = subject_ == test_subject::simulation;
        const bool adds_singles = has_threads && !options_.policy && options_.strategy == strategy::mixed;
        if (share_.owns(0) || (!options_.policy && (has_threads || options_.threads == threads::many)))
            attempt(planned_run(),
                    adds_singles ? offer_sink([&](const decision& offered) { plan_.add(offered); }) : nullptr);
        if (report_.runs != 0 && goes_on())
            guide_.add(0, runner_.latest());
        if (!options_.policy && report_ && may_be_a_warm_up_ && !runner_.latest().first_use &&
            !std::exchange(has_made_learning_runs_, true))
            learn_more();
        runner_.makes_profile = false;
        plan_.has_shared = shared_.size() != 0;

        sweep(decision_kind::cancel, options_.sweep.cancel);
        sweep(decision_kind::destroy, options_.sweep.destroy);
        sweep(decision_kind::fault, options_.sweep.fault);
        for (std::uint64_t index = 0; goes_on() && (index = next_index(index)) != 0 && attempt_planned(index);)
            if (job_ != nullptr && was_a_warm_up_)
                job_->repeat_run();
    }

    /// 0 if there is none.
    std::uint64_t next_index(std::uint64_t last)
    {
        if (!plan_.at(last + 1) || !has_time())
            return 0;
        if (job_ == nullptr)
            return last + 1;
        job_->renew_if_grown(notes_);
        return job_->take_run(plan_, guide_);
    }

    /// Returns false if the user's policy has ended the search.
    bool attempt_planned(std::uint64_t index)
    {
        const planned_run planned = plan_.at(index).value_or(planned_run());
        if (options_.policy)
            return attempt(planned);
        if (const std::optional<script> guided = guide_.script_for(index, planned, options_.seed);
            guided && guided->rest) {
            continued_policy policy(guided->choices, *guided->rest, options_.seed, shared_);
            attempt(policy);
        } else {
            attempt(planned);
        }
        if (goes_on())
            for (const first_hold& each : guide_.add(index, runner_.latest()))
                if (job_ != nullptr)
                    job_->share(each);
        return true;
    }

    void learn_more()
    {
        for (const planned_run& each : learning_runs(runner_.latest())) {
            is_learning_ = true;
            if (report_)
                attempt(each);
            was_a_warm_up_ = true;
        }
    }

    /// Returns false if the user's policy has ended the search.
    bool attempt(const planned_run& planned, const offer_sink& offers = {})
    {
        if (!options_.policy) {
            sampling_policy built_in(planned, options_.seed, shared_);
            attempt(built_in, offers);
            return true;
        }
        if (!options_.policy->begin_run(planned.number))
            return false;
        attempt(*options_.policy, offers);
        return true;
    }

    sampling_policy begin_trial(const trial_run& run)
    {
        runner_.begin_trial(run.kind);
        return {run.planned(), options_.seed, shared_};
    }

    /// Only the built-in strategies that sample have trials, and of their shards only one.
    [[nodiscard]] bool has_trials() const noexcept { return !report_.exhaustive && !options_.policy && share_.owns(0); }

    std::optional<trial_run> try_more(std::vector<std::string>& notes)
    {
        forked_trials forked([this](const trial_run& planned) { return judge(planned); },
                             job_ != nullptr ? job_->count() : 1);
        const auto in_time = [&](std::span<const trial_run> runs) {
            return time_.is_left() ? forked(runs) : std::nullopt;
        };
        explore_options as_made = options_;
        as_made.runs = is_out_of_time_ ? report_.runs : options_.runs;
        return make_trials(as_made, notes_, members_of_options, has_trials() ? in_time : trial_runner(), notes);
    }

    trial_result judge(const trial_run& planned)
    {
        sampling_policy policy = begin_trial(planned);
        const run_result& run = runner_.run(policy, run_mode::shrink);
        return {run.failed() ? trial_result::ending::failed : trial_result::ending::passed,
                run.failure == run_failure::assertion ? "an assertion fails"
                : run.cut_off                         ? "it does not end"
                                                      : run.message};
    }

    /// Interferes in each way at each point of the plain schedule in turn, until a run ends before its point.
    void sweep(decision_kind kind, bool wanted)
    {
        for (std::uint64_t point = share_.index; wanted && leads() && goes_on() && has_time(); point += share_.count) {
            for (std::size_t option = 1, options = 2; goes_on() && option < options; ++option) {
                scripted_policy interference({{kind, point, option}});
                ++sweep_runs_;
                options = attempt(interference);
                if (options == 0)
                    return;
            }
        }
    }

    /// Returns the number of options at the run's last departure, or 0 if it had none.
    std::size_t attempt(schedule_policy& policy, const offer_sink& offers = {})
    {
        ++report_.runs;
        if (job_ != nullptr)
            job_->count_first_run(report_.runs);
        else
            progress_.update(report_.runs, plan_.size() + sweep_runs_);

        const run_mode mode = options_.check_determinism ? run_mode::compare : run_mode::search;
        run_result run = runner_.run(policy, mode, offers);
        while (run.cut_off) {
            if (confirm_livelock(run))
                return 0;
            resumed_policy resumed(run.taken.choices, {.after = std::reduce(run.offered.begin(), run.offered.end())},
                                   policy);
            run = runner_.run(resumed, mode);
        }
        was_a_warm_up_ = ((run.first_use && may_be_a_warm_up_) || learn_from(run)) && !run.failed();
        if (was_a_warm_up_)
            return notes_.add(run), 0;
        allow_for(run.failure == run_failure::livelock ? 0 : run.work);

        notes_.add(run);
        if (report_.exhaustive)
            report_.caps.merge(run.caps);
        if (options_.check_determinism && run.failure != run_failure::livelock &&
            run.failure != run_failure::data_race && !run.first_use)
            repeat(run);
        if (report_ && run.failed())
            conclude(run);
        return run.options_at_last_choice;
    }

    /// Returns true if the search is to begin again, since the run has shown more accesses that are to be offered.
    bool learn_from(const run_result& run)
    {
        if (may_be_a_warm_up_ || !report_.exhaustive)
            return shared_.add(is_learning_ ? locations_among(run.shared) : run.shared) && may_be_a_warm_up_;
        if (!run.shared.empty() && sim::profile(shared_).add(run.shared))
            notes_.add(sim::omission::late_sharing);
        return false;
    }

    void allow_for(std::uint64_t work) noexcept
    {
        longest_run_ = std::max(longest_run_, work);
        runner_.most_work = work_limit_after(longest_run_);
    }

    void repeat(run_result first)
    {
        const run_result& second = runner_.run(script{first.taken.choices}, run_mode::compare, {});
        if (second.failure == run_failure::data_race)
            return describe_failure(report_, second);
        first.message = first_difference(first, second, "set .context = {.trace = true}, which traces them all");
        first.failure = run_failure::nondeterminism;
        if (!first.message.empty())
            describe_failure(report_, first);
    }

    const run_result& show(const run_result& failed)
    {
        const std::size_t usual = runner_.most_steps_traced;
        if (failed.failure == run_failure::livelock)
            runner_.most_steps_traced = most_steps_traced_of_a_livelock;
        const run_result& shown = runner_.run(script{failed.taken.choices}, run_mode::show, {});
        runner_.most_steps_traced = usual;
        return shown;
    }

    /// Returns false if the run that was cut off is only long. Later ones then get more room.
    bool confirm_livelock(const run_result& cut_off)
    {
        progress_.clear();
        std::fprintf(stderr,
                     "lockstep: run %zu seems to be stuck, since it is far longer than those before it. Shrinking it, "
                     "and then confirming that "
                     "once under the context's whole budget.\n",
                     report_.runs);
        const run_result least = shrink(runner_, cut_off, options_.shrink_runs);

        const std::uint64_t limit = std::exchange(runner_.most_work, sim::run_limits::none);
        const run_result& shown = show(least);
        allow_for(std::max(shown.work, limit));
        if (shown.failed())
            describe_failure(report_, shown);
        return shown.failed();
    }

    void conclude(const run_result& failed)
    {
        progress_.clear();
        const bool has_raced = failed.failure == run_failure::data_race;
        run_result least = has_raced ? failed : shrink(runner_, failed, options_.shrink_runs);
        run_result shown = show(least);
        shown.may_shrink_further = least.may_shrink_further;
        if (shown.failed() && !shown.cut_off && !has_raced)
            return describe_failure(report_, shown);

        // A livelock that has used up the whole budget once is cut off here, where only its trace is wanted.
        if (!shown.cut_off && !has_raced) {
            if (least.failure == run_failure::assertion && !least.cause)
                least.message = "an assertion failed";
            least.message += least.first_use ? "\nThat run was the first to use a static object, and the same schedule "
                                               "then passed. Replay it in a new process."
                                             : "\nThe same schedule then passed, so the test is not deterministic. Set "
                                               "check_determinism to see where.";
        }
        least.log = shown.log;
        describe_failure(report_, least);
    }

    const explore_options& options_;
    test_subject subject_;

    bool may_be_a_warm_up_;
    bool is_learning_ = false;
    bool was_a_warm_up_ = false;
    bool is_out_of_time_ = false;
    std::vector<sim::thread_move> moves_;
    const shard share_ = shard_from_environment();
    search_plan plan_{options_.runs, options_.seed, share_, options_.policy ? strategy::random : options_.strategy};
    bool& has_made_learning_runs_;
    sim::profile& shared_;
    search_notes& notes_;
    search_guide& guide_;
    const search_time& time_;
    job* job_;
    runner runner_;
    progress progress_;
    explore_report report_;
    std::size_t sweep_runs_ = 0;
    std::uint64_t longest_run_ = 0;
};

explore_report search(const explored_test& test, const search_time& time, job* part)
{
    std::vector<std::string> of_pinned;
    if (part == nullptr || part->leads())
        if (std::optional<explore_report> report =
                replay_pinned(test, part != nullptr ? &part->record() : nullptr, of_pinned))
            return std::move(*report);
    findings so_far{time, part};
    for (int warm_ups = 0;; ++warm_ups) {
        if (std::optional<explore_report> report = exploration(test, so_far, warm_ups < most_warm_ups).run()) {
            if (*report)
                report->notes.insert(report->notes.end(), of_pinned.begin(), of_pinned.end());
            return std::move(*report);
        }
    }
}

/// Returns nothing if a job has thrown. This process then has to, and so makes that search itself.
std::optional<explore_report> search_with_jobs(const explored_test& test, const search_time& time)
{
    // In these, each run follows from those before it.
    const bool is_serial = test.options.policy || test.options.strategy == strategy::exhaustive;
    jobs_outcome outcome = run_jobs(is_serial ? 1 : test.options.jobs, test.options.runs,
                                    [&](job& part) { return search(test, time, &part); });
    if (outcome.crash) {
        outcome.report = report_crash(test, *outcome.crash);
        outcome.report->runs = outcome.runs;
    } else if (outcome.report && outcome.report->failure == run_failure::assertion) {
        repeat_assertions(test, outcome.report->replay);
    }
    return std::move(outcome.report);
}

} // namespace

explore_report explore_instances(const test_factory& make, const explore_options& options, test_subject subject)
try {
    const explore_options settled = with_environment(options);
    const explored_test test{make, subject, settled};
    check(settled);
    if (!settled.replay.empty())
        return replay_or_throw(test, settled.replay);
    if (const std::string text = replay_from_environment(); !text.empty())
        if (std::optional<explore_report> report = replay_if_ours(test, text))
            return std::move(*report);

    const char* const obstacle = settled.jobs > 1 ? obstacle_to_fork() : nullptr;
    if (settled.jobs > 1 && obstacle == nullptr)
        if (std::optional<explore_report> report = search_with_jobs(test, search_time(settled.time_limit)))
            return std::move(*report);
    explore_report report = search(test, search_time(settled.time_limit), nullptr);
    if (obstacle != nullptr)
        report.notes.push_back(std::string("This process made all the runs itself, with no jobs, since ") + obstacle +
                               '.');
    return report;
} catch (const skipped_test&) {
    return {};
}

} // namespace lockstep::detail
