#include "run/whole_search.hpp"

#include "explore/shrink.hpp"
#include "run/search_pass.hpp"
#include "sim/schedule/replay.hpp"

#include <lockstep/detail/core/save_file.hpp>

#include <ostream>

namespace lockstep::run {
namespace {

/// Makes the least run that fails as one that was found, and one to show.
class failure_shrinker final : detail::schedule_runner
{
public:
    failure_shrinker(search_pass& pass, const arguments& asked, const program_run& found)
        : least(found), pass_(pass), asked_(asked), found_(found)
    {}

    void shrink()
    {
        const bool needs_more = !asked_.has_shrink_runs && found_.took(decision_kind::choice);
        const detail::run_result best = detail::shrink(*this, found_, asked_.search.shrink_runs * (needs_more ? 3 : 1));
        least.taken = best.taken;
        least.may_shrink_further = best.may_shrink_further;
    }

    /// In a new process, as its replay will be, and with a timeline. Nothing if it does not fail there.
    std::optional<program_run> repeat()
    {
        if (least.timed_out && !least.was_forked) // that would take as long again, and leave no timeline
            return least;
        program_run shown = run_shown(least);

        // Shrinking may have taken a slow outside for a deadlock, so the run that was found is the last resort.
        if (!shown.failed() && least.taken.choices != found_.taken.choices) {
            shown = run_shown(found_);
            shown.may_shrink_further = true;
        }
        return shown.failed() ? std::optional(std::move(shown)) : std::nullopt;
    }

    /// Twice, since the first fork of a server finds all as a new process would.
    bool fails_again_in_a_fork()
    {
        const auto fails = [&] { return run({found_.taken.choices}, detail::run_mode::search, {}).fails_like(found_); };
        return found_.was_forked && (fails() || fails()); // NOLINT(misc-redundant-expression)
    }

    program_run least; ///< So far.

private:
    program_run run_shown(const program_run& failed)
    {
        request made = pass_.request_for(schedule_source::script);

        // A handler changes what a test framework makes of a crash, so only a run that dies anyway gets one.
        made.saves_on_crash = failed.failure == run_failure::exception || failed.cause;
        made.options.trace = made.is_shown = true;
        made.may_fork = false;
        return pass_.run_once(made, {failed.taken.choices});
    }

    const detail::run_result& run(const detail::script& wanted, detail::run_mode mode,
                                  const detail::offer_sink& offers) override
    {
        request made = pass_.request_for(schedule_source::script);
        if (mode == detail::run_mode::shrink)
            made.options.deadlock_grace = {};
        latest_ = pass_.run_once(made, wanted, offers);
        if (detail::is_simpler_failure(latest_, least))
            least = latest_;
        return latest_;
    }

    [[nodiscard]] bool has_large_budget() const noexcept override { return true; }

    search_pass& pass_;
    const arguments& asked_;
    const program_run& found_;
    program_run latest_;
};

class whole_search
{
    using enum finding::standing;

public:
    whole_search(run_maker& maker, arguments asked, std::ostream& report)
        : maker_(maker), asked_(std::move(asked)), report_(report)
    {}

    search_outcome run() &&
    {
        if (asked_.search.vary != variations())
            outcome_.notes.emplace_back("Schedules that the --no- options turn off were left out.");
        for (bool goes_on = true; goes_on;) {
            search_pass pass(maker_, asked_, time_);
            try {
                const std::optional<search_pass::failure> found = pass.find_failure();
                goes_on = found && conclude(pass, *found);
                outcome_.is_complete = !found;
            } catch (const interrupted& by) {
                outcome_.signal = by.signal;
                goes_on = false;
            }
            outcome_.runs = pass.runs();
            if (outcome_.is_complete)
                std::ranges::move(pass.notes(), std::back_inserter(outcome_.notes));
        }
        return std::move(outcome_);
    }

private:
    /// Returns whether the search is to begin again.
    bool conclude(search_pass& pass, const search_pass::failure& found)
    {
        if (found.run.failure == run_failure::nondeterminism) {
            report_ << "lockstep: in run " << found.number + 1 << ", " << found.run.message << '\n';
            outcome_.findings.push_back({{}, "is not deterministic", unrepeatable});
            show_replay(found.run);
            return false;
        }

        failure_shrinker shrinker(pass, asked_, found.run);
        std::optional<program_run> shown;
        try {
            shrinker.shrink();
            shown = shrinker.repeat();
            if (!shown && shrinker.fails_again_in_a_fork()) {
                outcome_.notes.emplace_back("A run failed in a fork of the program and passed in a new process, so the "
                                            "search began again with --no-fork.");
                asked_.forks = false;
                return true;
            }
        } catch (const interrupted&) {
            show(found.number, shrinker.least, unshrunk, "Shrinking was interrupted.\n");
            throw;
        }

        if (!shown) {
            show(found.number, found.run, unrepeatable,
                 "The same schedule then passed, so the program has undefined behaviour, or depends on something "
                 "real: a file, a child process, or another of the --jobs.\n");
            return false;
        }
        const std::optional<std::string> note = detail::shrink_note_for(shrinker.least, flag_names);
        const bool is_least = !note && !shown->may_shrink_further && asked_.search.shrink_runs != 0;
        show(found.number, *shown, is_least || shown->taken.choices.size() <= 1 ? shrunk : unshrunk,
             note ? *note + '\n' : "");

        const std::string flags = outcome_.findings.back().needs.turn_off_in(asked_.search.vary);
        if (!flags.empty())
            report_ << "lockstep: so that this failure hides no other, the search goes on with " << flags << ".\n";
        return !flags.empty();
    }

    void show(std::uint64_t number, const program_run& failed, finding::standing stands, const std::string& remarks)
    {
        const needs needed(failed.taken);
        outcome_.findings.push_back({needed, failed.ending, stands});
        report_ << "lockstep: run " << number + 1 << " failed. Its output, once it is shrunk:\n"
                << describe_failure(failed);
        if (const std::optional<std::string> note = detail::trial_note_for(failed.taken, flag_names))
            report_ << *note << '\n';
        else if (stands == shrunk && !needed.is_nothing())
            report_ << "It needs " << needed.name() << ".\n" << needed.advice();
        report_ << remarks;
        show_replay(failed);
    }

    void show_replay(const program_run& failed)
    {
        const std::array<std::string, 2> options{"--replay", replay_argument(failed.taken)};
        report_ << "Replay it with:\n  " << replay_command(asked_, options) << '\n';
    }

    /// The kernel takes no argument above 128 KiB, and no reader wants one near that.
    std::string replay_argument(const detail::schedule& taken)
    {
        constexpr std::size_t longest_shown = 2000;
        std::string text = detail::encode_replay(taken);
        if (text.size() <= longest_shown)
            return text;
        const std::string path = "lockstep-" + std::to_string(std::hash<std::string>()(text)) + ".replay";
        try {
            detail::save_file(path, "the replay string", text + '\n');
        } catch (const error& failure) {
            report_ << failure.what() << '\n';
            return text;
        }
        return '@' + path;
    }

    run_maker& maker_;
    arguments asked_;
    std::ostream& report_;
    const detail::search_time time_{asked_.search.time_limit};
    search_outcome outcome_;
};

} // namespace

search_outcome search_program(run_maker& maker, arguments asked, std::ostream& report)
{
    return whole_search(maker, std::move(asked), report).run();
}

} // namespace lockstep::run
