#include "run/search_pass.hpp"

#include "explore/difference.hpp"
#include "symbols/asio_locks.hpp"

#include <utility>

namespace lockstep::run {
namespace {

/// `first`, which fails if `second` is not the same.
program_run compared(program_run first, const program_run& second)
{
    const bool is_cut_short = first.timed_out || first.failure == run_failure::livelock;
    if (std::string difference = first_difference(first, second, "compare the --trace files of two replays");
        !difference.empty() && !is_cut_short) {
        first.failure = run_failure::nondeterminism;
        first.message = std::move(difference);
    }
    return first;
}

} // namespace

const detail::option_names flag_names{
    .max_stall = [](std::chrono::nanoseconds length) { return "--max-stall " + detail::duration_literal(length); },
    .loopback_latency =
        [](std::chrono::nanoseconds length) { return "--loopback-latency " + detail::duration_literal(length); },
    .no_long_stalls = "--no-long-stalls",
    .no_latency = "--no-latency",
    .fail_on_swallowed_exception = "--fail-on-swallowed-exception",
    .shrink_runs = "--shrink-runs",
    .time_limit = "--time-limit"};

search_pass::search_pass(run_maker& maker, const arguments& asked, const detail::search_time& time)
    : maker_(maker), asked_(asked), time_(time)
{}

std::optional<search_pass::failure> search_pass::find_failure()
{
    std::optional<failure> found;
    for (const auto step :
         {&search_pass::begin_search, &search_pass::sweep_faults, &search_pass::run_samples, &search_pass::try_more})
        if (!found && plan_.size() != 0)
            found = (this->*step)();
    progress_.clear();
    return found;
}

std::vector<std::string> search_pass::notes() const
{
    std::vector<std::string> all;
    const auto add_if = [&](bool holds, std::string note) {
        if (holds && !note.empty())
            all.push_back(std::move(note));
    };
    add_if(is_out_of_time_, detail::time_note(asked_.search, flag_names));
    add_if(plan_.size() == 0,
           "This shard has no schedule to try: LOCKSTEP_SHARD makes more shares than there are runs.");
    add_if(has_one_schedule_, "The program offers no choice, so the plain schedule is its only one.");
    all.insert(all.end(), notes_on_runs_.begin(), notes_on_runs_.end());
    add_if(asio_locks_with_atomics_ && notes_.left_atomics_alone(), symbols::unvaried_asio_locks_note);
    std::ranges::move(notes_.lines(flag_names), std::back_inserter(all));
    all.insert(all.end(), notes_of_trials_.begin(), notes_of_trials_.end());
    add_if(true, detail::unreached_note(notes_.unreached()));
    return all;
}

request search_pass::request_for(schedule_source source) const
{
    request made{.options = asked_.options, .source = source, .sampling_seed = asked_.search.seed};
    made.rules.max_stall = asked_.search.max_stall;
    made.rules.sweeps = asked_.search.sweep;
    made.rules.vary = asked_.search.vary;
    made.rules.trial = trial_;
    made.rules.plain_accesses = varies_plain_accesses_;
    made.may_read_counter = may_read_counter_;
    made.may_fork = asked_.forks;
    made.fails_on_swallowed_exception = asked_.search.fail_on_swallowed_exception;
    made.must_simulate = true;
    return made;
}

program_run search_pass::run_once(const request& made, const detail::script& wanted, const detail::offer_sink& offers)
{
    program_run run = maker_.run_once(made, wanted, shared_.uses(), offers);
    take_note_of(run);
    return run;
}

void search_pass::take_note_of(const program_run& run)
{
    notes_.add(run);
    for (std::string& note : notes_on(run))
        notes_on_runs_.insert(std::move(note));
    asio_locks_with_atomics_ = asio_locks_with_atomics_ || run.asio_locks_with_atomics;
}

bool search_pass::has_time() noexcept
{
    is_out_of_time_ = is_out_of_time_ || !time_.is_left(share_.owns(0) && detail::wants_trials(asked_.search, notes_));
    return !is_out_of_time_;
}

// Two forks of one process would agree on what its libraries drew before the fork.
request search_pass::to_compare(request made) const
{
    if (asked_.search.check_determinism) {
        made.options.trace = made.lists_steps = true;
        made.may_fork = false;
    }
    return made;
}

program_run search_pass::run_checked(request made, const detail::script& wanted, const detail::offer_sink& offers)
{
    made = to_compare(made);
    program_run first = run_once(made, wanted, offers);
    return made.lists_steps ? compared(std::move(first), run_once(made, wanted)) : first;
}

program_run search_pass::run_profiled(const detail::planned_run& planned, const detail::offer_sink& offers)
{
    request made = request_for(schedule_source::sampling);
    made.planned = planned;
    made.makes_profile = true;
    made.is_first_of_search = planned.number == 0;
    made.may_fork = made.may_fork && !made.is_first_of_search;
    program_run run = run_checked(made, {}, offers);
    if (made.is_first_of_search) {
        may_read_counter_ = run.reads_counter;
        varies_plain_accesses_ = run.race_reports_are_off && asked_.search.vary.atomics;
    }
    return run;
}

/// Makes the plain run, and those that come with it.
std::optional<search_pass::failure> search_pass::begin_search()
{
    std::vector<decision> offers;
    const auto run_plain = [&] {
        offers.clear();
        return run_profiled({}, [&](const decision& offered) { offers.push_back(offered); });
    };

    // Only the program can tell whether ThreadSanitizer's reports are off.
    program_run plain = run_plain();
    if (varies_plain_accesses_ && !plain.failed())
        plain = run_plain();
    shared_.add(plain.shared);
    runs_ = share_.owns(0) ? 1 : 0;

    const std::vector<detail::planned_run> more =
        plain.failed() ? std::vector<detail::planned_run>() : detail::learning_runs(plain);
    for (const detail::planned_run& each : more) {
        program_run run = run_profiled(each);
        if (run.failed())
            return failure{each.number, std::move(run)};
        shared_.add(detail::locations_among(run.shared));
    }
    if (!more.empty()) // it is now offered more
        plain = run_plain();
    if (plain.failed())
        return failure{0, std::move(plain)};

    for (const decision& each : offers)
        plan_.add(each);
    guide_.add(0, plain);
    plan_.has_shared = shared_.size() != 0;
    has_one_schedule_ = plain.offered == decltype(plain.offered){} && !plain.saw_accesses &&
                        plain.decided_by_real_time.empty() && !asked_.search.check_determinism;
    return std::nullopt;
}

/// Fails each socket call of the plain schedule in turn.
std::optional<search_pass::failure> search_pass::sweep_faults()
{
    std::uint64_t number = 1;
    for (std::uint64_t call = share_.index; asked_.search.sweep.fault && has_time(); call += share_.count, ++number) {
        program_run run = run_checked(request_for(schedule_source::script), {{{decision_kind::fault, call, 1}}});
        if (run.failed())
            return failure{number, std::move(run)};
        if (run.taken.choices.empty())
            break;
    }
    return std::nullopt;
}

/// Returns false if the run with that index in the plan cannot begin now. `running` has the runs by their indices.
bool search_pass::begin_sample(std::uint64_t index, std::map<std::uint64_t, sample>& running)
{
    const std::optional<detail::planned_run> planned = plan_.at(index);
    const bool must_wait = running.size() == asked_.jobs ||
                           (!running.empty() && running.begin()->first < detail::search_guide::horizon(index));
    if (!planned || has_one_schedule_ || must_wait || !has_time())
        return false;
    sample& begun = running[index];
    begun.made = to_compare(request_for(schedule_source::sampling));
    begun.made.planned = *planned;
    begun.wanted = guide_.script_for(index, *planned, asked_.search.seed).value_or(detail::script());
    begun.run = maker_.begin(begun.made, begun.wanted, shared_.uses());
    return true;
}

std::optional<program_run> search_pass::poll(sample& begun)
{
    std::optional<program_run> run = maker_.poll(begun.run);
    if (run && begun.first_of_two)
        return compared(std::move(*begun.first_of_two), *run);
    if (run && begun.made.lists_steps) {
        begun.first_of_two = std::exchange(run, std::nullopt);
        begun.run = maker_.begin(begun.made, begun.wanted, shared_.uses());
    }
    return run;
}

std::optional<search_pass::failure> search_pass::run_samples()
{
    std::map<std::uint64_t, sample> running;
    std::uint64_t next = 1;
    for (std::optional<failure> first;;) {
        while (!first && begin_sample(next, running))
            ++next;
        if (running.empty())
            return first;
        std::vector<captured_program*> awaited;
        awaited.reserve(running.size());
        for (const auto& [index, begun] : running)
            awaited.push_back(begun.run.get());
        maker_.wait(awaited);

        for (auto each = running.begin(); each != running.end();) {
            std::optional<program_run> run = poll(each->second);
            if (!run) {
                ++each;
            } else if (run->failed()) {
                first = {each->second.made.planned.number, std::move(*run)};
                runs_ = each->first + (share_.owns(0) ? 1 : 0);
                each = running.erase(each, running.end());
            } else {
                take_note_of(*run);
                guide_.add(each->first, *run);
                runs_ += first ? 0U : 1U;
                each = running.erase(each);
            }
        }
        progress_.update(runs_, plan_.size());
    }
}

program_run search_pass::run_trial(const detail::trial_run& planned)
{
    trial_ = planned.kind;
    request made = request_for(schedule_source::sampling);
    made.planned = planned.planned();
    return maker_.run_once(made, {}, shared_.uses());
}

std::optional<search_pass::failure> search_pass::try_more()
{
    const auto judge = [&](std::span<const detail::trial_run> runs) -> std::optional<detail::trial_result> {
        using enum detail::trial_result::ending;
        if (!time_.is_left())
            return std::nullopt;
        const program_run run = run_trial(runs.front());
        return detail::trial_result{run.failed() ? failed : passed, "it " + run.ending + '\n' + run.output};
    };
    explore_options as_made = asked_.search;
    as_made.runs = is_out_of_time_ ? runs_ : as_made.runs;
    const std::optional<detail::trial_run> bug = detail::make_trials(
        as_made, notes_, flag_names, share_.owns(0) ? judge : detail::trial_runner(), notes_of_trials_);
    if (program_run run = bug ? run_trial(*bug) : program_run(); run.failed())
        return failure{runs_, std::move(run)};
    return std::nullopt;
}

} // namespace lockstep::run
