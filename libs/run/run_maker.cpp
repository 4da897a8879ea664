#include "run/run_maker.hpp"

#include "explore/search.hpp"
#include "report/timeline.hpp"
#include "run/shell_line.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <cstring>

namespace lockstep::run {
namespace {

/// The shrinker keeps these apart, so a crash does not shrink into a failed check.
run_failure failure_of(stage reached, const ending& ended) noexcept
{
    if (reached == stage::deadlock)
        return run_failure::deadlock;
    if (reached == stage::livelock || ended.by == ending::cause::timeout)
        return run_failure::livelock;
    if (ended.by == ending::cause::signal)
        return run_failure::exception;
    return ended.number != 0 ? run_failure::assertion : run_failure::none;
}

std::string describe_ending(stage reached, const ending& ended)
{
    return reached == stage::deadlock   ? "ended in a deadlock"
           : reached == stage::livelock ? "ended in a livelock"
                                        : ended.describe();
}

std::string as_lines(std::string text)
{
    return text.empty() || text.ends_with('\n') ? std::move(text) : text + '\n';
}

void throw_unless_simulated(captured_program& run, const ending& ended)
try {
    if (run.shared->reached == stage::refused)
        throw error("the program was not run.");
    check_was_simulated(run.shared, ended);
} catch (const error& failure) {
    const auto* const launch = dynamic_cast<const launch_error*>(&failure);
    throw launch_error(launch != nullptr ? launch->exit_code : exit_code::own_failure, failure,
                       as_lines(run.output.take()));
}

program_run result_of(captured_program& run, const ending& ended)
{
    const open_channel& shared = run.shared;
    const request& asked = shared->asked;
    program_run result;
    result.reached = shared->reached;
    result.failure = failure_of(result.reached, ended);
    result.swallowed = {shared->swallowed_exceptions, shared->first_swallowed.data()};
    const bool only_swallowed = !result.failed() && asked.fails_on_swallowed_exception && result.swallowed.count != 0;
    if (only_swallowed)
        result.failure = run_failure::exception;
    shared->run.copy_to(result);
    result.taken.wall_clock = std::chrono::floor<std::chrono::seconds>(asked.options.start.time_since_epoch());
    result.ending = result.cause     ? "failed always(" + detail::quote(*result.cause) + ')'
                    : only_swallowed ? "swallowed an exception"
                                     : describe_ending(result.reached, ended);
    result.message = "it " + result.ending;
    result.output = as_lines(run.output.take());
    result.timeline.assign(shared->timeline.data(), ::strnlen(shared->timeline.data(), shared->timeline.size()));
    if (result.failed() && result.reached != stage::deadlock && result.reached != stage::livelock)
        result.children_note = note_on_children(ended, asked.options);

    result.timed_out = ended.by == ending::cause::timeout;
    result.was_forked = shared->server.is_idle != 0;
    result.saw_accesses = shared->saw_accesses;
    result.shared = shared->found_uses.copy();
    result.limitations = shared->limitations;
    result.decided_by_real_time = shared->decided_by_real_time.data();
    result.had_children = ended.had_children;
    result.any_call_was_refused = shared->any_call_was_refused;
    result.asio_locks_with_atomics = shared->asio_locks_with_atomics;
    result.reads_counter = shared->reads_counter;
    result.race_reports_are_off = shared->race_reports_are_off;
    if (asked.lists_steps) {
        result.log.steps = shared->steps.first().value_or(std::vector<trace_step>());
        result.untraced = shared->unlisted_steps + shared->run.hash.folded();
        result.log.steps.push_back(
            {.time = shared->elapsed, .kind = step_kind::thread, .thread = 1, .waiter = "as the program ends"});
    }
    return result;
}

} // namespace

run_maker::run_maker(std::vector<std::string> program, const signal_watch& signals, capture_limits limits)
    : program_(std::move(program)), signals_(signals), limits_(limits)
{}

run_maker::started_run run_maker::begin(request asked, const detail::script& wanted,
                                        std::span<const sim::object_use> known)
{
    asked.records_turns = wanted.records_turns;
    if (!asked.may_fork || idle_servers_.empty())
        return std::make_unique<captured_program>(program_, signals_, limits_, asked, wanted, known);
    started_run server = std::move(idle_servers_.back());
    idle_servers_.pop_back();
    server->run_again(asked, wanted, known);
    return server;
}

std::optional<program_run> run_maker::poll(started_run& run, const detail::offer_sink& offers)
{
    const std::optional<ending> ended = run->poll();
    if (!ended)
        return std::nullopt;
    throw_unless_simulated(*run, *ended);
    program_run result = result_of(*run, *ended);
    for (const decision& each : run->shared->run.offers.all())
        offers(each);
    if (run->can_run_again())
        idle_servers_.push_back(std::move(run));
    run = nullptr;
    return result;
}

void run_maker::wait(std::span<captured_program* const> runs)
{
    real_clock::time_point deadline = real_clock::time_point::max();
    std::vector<int> outputs;
    for (const captured_program* const each : runs) {
        deadline = std::min(deadline, each->deadline());
        outputs.push_back(each->output.reading_end());
    }
    if (const auto signal = signals_.wait_until(deadline, outputs)) {
        runs.front()->output.collect();
        interrupted_output = as_lines(runs.front()->output.take());
        throw interrupted{static_cast<int>(signal->ssi_signo)};
    }
}

program_run run_maker::run_once(request asked, const detail::script& wanted, std::span<const sim::object_use> known,
                                const detail::offer_sink& offers)
{
    asked.lists_offers = offers != nullptr;
    started_run run = begin(asked, wanted, known);
    const std::size_t servers = idle_servers_.size();
    std::optional<program_run> result;
    while (!result) {
        wait(std::array{run.get()});
        result = poll(run, offers);
    }

    // A server stays only if its run has left no process behind.
    if (idle_servers_.size() == servers) {
        idle_servers_.clear();
        orphans_.kill_all();
    }
    return std::move(*result);
}

std::vector<std::string> notes_on(const program_run& run)
{
    std::vector<std::string> notes;
    if (run.had_children)
        notes.emplace_back("The program's child processes were neither simulated nor explored.");
    if (run.any_call_was_refused)
        notes.emplace_back("The program made a call that is not modelled, and went on. lockstep run names it.");
    return notes;
}

std::string describe_failure(const program_run& failed)
{
    const std::vector<detail::choice>& taken = failed.taken.choices;
    const auto choices =
        static_cast<std::size_t>(std::ranges::count(taken, decision_kind::choice, &detail::choice::kind));
    std::string text =
        failed.output + "lockstep: the program " + failed.ending +
        (taken.empty() ? " on" : " after " + report::count_departures(choices, taken.size() - choices) + " from") +
        " the plain schedule" + (failed.timeline.empty() ? ".\n" : ":\n" + failed.timeline) + failed.children_note;
    if (const std::optional<std::string> note = detail::real_time_note_for(failed, text))
        text += *note + '\n';
    return text;
}

std::string replay_command(const arguments& asked, std::span<const std::string> options)
{
    std::vector<std::string> words{asked.command, "run"};
    words.insert(words.end(), asked.for_replay.begin(), asked.for_replay.end());
    words.insert(words.end(), options.begin(), options.end());
    words.emplace_back("--");
    words.insert(words.end(), asked.program.begin(), asked.program.end());
    return shell_line(words);
}

} // namespace lockstep::run
