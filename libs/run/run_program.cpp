#include "run/verbs.hpp"

#include "explore/environment.hpp"
#include "report/pending_text.hpp"
#include "run/child.hpp"
#include "run/orphans.hpp"
#include "run/output_files.hpp"
#include "sim/schedule/fit.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/core/save_file.hpp>

#include <filesystem>

namespace lockstep::run {
namespace {

/// Empties the file, so that a bad name shows before the run, and an old record cannot pass for this one's.
void prepare_file(const std::string& path, std::string_view what, path_text& absolute)
{
    if (path.empty())
        return;
    detail::save_file(path, what, "");
    absolute.assign(std::filesystem::absolute(path).native());
}

request request_for(const arguments& asked)
{
    request made{.options = asked.options,
                 .in_debugger = asked.in_debugger,
                 .is_shown = true,
                 .fails_on_swallowed_exception = asked.search.fail_on_swallowed_exception};
    made.options.trace = !asked.trace_path.empty();
    made.saves_on_crash = made.options.trace || !asked.pcap_path.empty();
    made.must_simulate = asked.replay || asked.options.seed || asked.has_wall_clock || made.saves_on_crash;
    prepare_file(asked.trace_path, "the trace", made.trace_path);
    prepare_file(asked.pcap_path, "the traffic", made.pcap_path);
    if (asked.replay) {
        made.source = schedule_source::script;
        made.rules = asked.replay->rules;
    }
    return made;
}

ending await_ending(const launcher& program, const open_channel& shared, std::optional<std::chrono::seconds> timeout)
{
    const signal_watch signals;
    const orphans left_behind;
    child running(program, shared, signals, timeout);
    for (;;) {
        if (const std::optional<ending> ended = running.poll())
            return *ended;

        // What a terminal sends has reached the program too.
        if (const auto signal = signals.wait_until(running.deadline()); signal && signal->ssi_code != SI_KERNEL)
            running.send(static_cast<int>(signal->ssi_signo));
    }
}

/// Says what the command was asked for and has not done. Returns false if there is any such thing.
bool did_all(const arguments& asked, const open_channel& shared)
{
    const detail::misfit found =
        asked.replay ? find_misfit(*asked.replay, shared->run.taken_schedule(), shared->run.choices) : detail::misfit();
    if (found)
        std::fprintf(stderr,
                     "lockstep: the replay string does not fit this program: %s.\nGive the program the same "
                     "arguments and input. If its code has changed, explore again.\n",
                     found.reason.c_str());
    if (!found.note.empty())
        std::fprintf(stderr, "lockstep: %s\n", found.note.c_str());

    const bool saved = shared->files_are_saved || (asked.trace_path.empty() && asked.pcap_path.empty());
    if (!saved)
        std::fputs("lockstep: the program ended before its trace or its traffic could be written.\n", stderr);
    const bool heeded =
        asked.replay || shared->reached == stage::own_lockstep || detail::replay_from_environment().empty();
    if (!heeded)
        std::fputs("lockstep: LOCKSTEP_REPLAY is for programs that link lockstep, so nothing was replayed.\nGive the "
                   "string to --replay.\n",
                   stderr);
    return !found && saved && heeded;
}

void print_times(const open_channel& shared, const ending& ended, real_clock::duration took)
{
    std::string line = "lockstep: ";
    if (ended.by != ending::cause::exit)
        line += "the program " + ended.describe() + "; ";
    if (ended.had_children) // perhaps a wrapper that does not exec, or a helper that a sleep was to wait for
        line += "the program's child processes were not simulated; ";
    if (shared->reached == stage::own_lockstep)
        line += "the program links lockstep, so only what it simulated itself was virtual time, in ";
    else
        line += detail::format_duration(std::chrono::floor<std::chrono::milliseconds>(shared->elapsed)) +
                " of virtual time in ";
    line += describe_real_time(took) + " of real time";
    if (const std::string_view what = shared->decided_by_real_time.data(); !what.empty())
        line += ". " + report::real_time_note(what);
    std::fprintf(stderr, "%s\n", line.c_str());
}

} // namespace

int run_program(const arguments& asked)
{
    const launcher program(asked.program);
    check_output_files(asked, program.file().path);
    const open_channel shared(program, request_for(asked), {asked.replay.value_or(detail::schedule{}).choices});
    if (asked.in_debugger)
        prepared_exec(program, shared).become_program();

    const real_clock::time_point began = real_clock::now();
    const ending ended = await_ending(program, shared, asked.timeout);
    if (const bool has_failed = ended.by != ending::cause::exit || ended.number != 0;
        has_failed && shared->reached != stage::deadlock && shared->reached != stage::livelock)
        std::fputs(note_on_children(ended, asked.options).c_str(), stderr);
    if (shared->reached == stage::refused)
        return exit_code::own_failure;
    if (ended.by != ending::cause::signal)
        check_was_simulated(shared, ended);

    std::signal(SIGPIPE, SIG_IGN); // a reader that has gone must not change the exit code
    const bool whole = did_all(asked, shared);
    print_times(shared, ended, real_clock::now() - began);
    if (ended.by == ending::cause::signal)
        die_of(ended.number);
    if (ended.by == ending::cause::timeout)
        return exit_code::timed_out;
    const bool has_swallowed = asked.search.fail_on_swallowed_exception && shared->swallowed_exceptions != 0;
    if (ended.number == 0 && (has_swallowed || shared->run.choices.has_failed))
        return 1;
    return ended.number == 0 && !whole ? exit_code::own_failure : ended.number;
}

} // namespace lockstep::run
