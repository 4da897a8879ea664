#pragma once

#include "run/arguments.hpp"
#include "run/captured_program.hpp"
#include "run/orphans.hpp"

#include <memory>

namespace lockstep::run {

/// A run of a program that has ended.
struct program_run : detail::run_result
{
    stage reached = stage::not_begun;
    std::string ending; ///< "exited with 3", "ended in a deadlock".
    std::string output;
    std::string timeline;
    std::string children_note; ///< For a failure that they may have caused.
    bool timed_out = false;
    bool was_forked = false;

    bool had_children = false;
    bool any_call_was_refused = false;

    // Under `request::is_first_of_search`.
    bool asio_locks_with_atomics = false;
    bool reads_counter = false;
    bool race_reports_are_off = false;
};

/// Makes runs of one program with their output kept back, and keeps the fork servers that are idle. Each function may
/// throw `interrupted`, or `error` if the program cannot be simulated.
class run_maker
{
public:
    /// To destroy one kills its run.
    using started_run = std::unique_ptr<captured_program>;

    run_maker(std::vector<std::string> program, const signal_watch& signals, capture_limits limits);

    [[nodiscard]] started_run begin(request asked, const detail::script& wanted,
                                    std::span<const sim::object_use> known);

    /// Once there is a result, `run` is null. `offers` hears of its decisions under `request::lists_offers`.
    [[nodiscard]] std::optional<program_run> poll(started_run& run, const detail::offer_sink& offers = {});

    /// Returns once one of `runs` may have ended.
    void wait(std::span<captured_program* const> runs);

    /// No other run may be going on.
    program_run run_once(request asked, const detail::script& wanted = {}, std::span<const sim::object_use> known = {},
                         const detail::offer_sink& offers = {});

    /// What the oldest run had printed when a signal came.
    std::string interrupted_output;

private:
    const launcher program_;
    const signal_watch& signals_;
    capture_limits limits_;
    const orphans orphans_;
    std::vector<started_run> idle_servers_;
};

/// What the simulation has left out of a run.
std::vector<std::string> notes_on(const program_run& run);

/// A failed run's output, how it ended, and its departures, as whole lines.
std::string describe_failure(const program_run& failed);

/// The command line that runs the program with `options` of `lockstep run`, beside those that it was given.
std::string replay_command(const arguments& asked, std::span<const std::string> options);

} // namespace lockstep::run
