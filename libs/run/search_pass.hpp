#pragma once

#include "explore/guide.hpp"
#include "explore/progress.hpp"
#include "explore/search.hpp"
#include "explore/trials.hpp"
#include "run/run_maker.hpp"

#include <map>

namespace lockstep::run {

/// How notes spell the command's options.
extern const detail::option_names flag_names;

/// The search of a program under one set of variations, up to its first failure. It also makes the runs of a script
/// under those variations.
class search_pass
{
public:
    struct failure
    {
        std::uint64_t number; ///< Of the run, from 0.
        program_run run;
    };

    search_pass(run_maker& maker, const arguments& asked, const detail::search_time& time);

    /// The first by number, and not by the time of its end, so that the number of jobs makes no difference.
    std::optional<failure> find_failure();

    [[nodiscard]] std::size_t runs() const noexcept { return runs_; }

    /// What it may have missed, if it has found nothing.
    [[nodiscard]] std::vector<std::string> notes() const;

    [[nodiscard]] request request_for(schedule_source source) const;
    program_run run_once(const request& made, const detail::script& wanted = {}, const detail::offer_sink& offers = {});

private:
    /// A run of the plan that has begun.
    struct sample
    {
        request made;
        detail::script wanted;
        run_maker::started_run run{};
        std::optional<program_run> first_of_two{}; ///< Under `check_determinism`.
    };

    std::optional<failure> begin_search();
    std::optional<failure> sweep_faults();
    std::optional<failure> run_samples();
    std::optional<failure> try_more();

    program_run run_profiled(const detail::planned_run& planned, const detail::offer_sink& offers = {});
    program_run run_checked(request made, const detail::script& wanted, const detail::offer_sink& offers = {});
    program_run run_trial(const detail::trial_run& planned);
    bool begin_sample(std::uint64_t index, std::map<std::uint64_t, sample>& running);
    std::optional<program_run> poll(sample& begun);
    [[nodiscard]] request to_compare(request made) const;
    [[nodiscard]] bool has_time() noexcept;
    void take_note_of(const program_run& run);

    run_maker& maker_;
    const arguments& asked_;
    const detail::search_time& time_;
    const detail::shard share_ = detail::shard_from_environment();
    detail::search_plan plan_{asked_.search.runs, asked_.search.seed, share_};
    detail::search_guide guide_;
    sim::profile shared_;
    sim::trial trial_ = sim::trial::none;
    bool varies_plain_accesses_ = false;
    bool may_read_counter_ = true;
    bool has_one_schedule_ = false;
    detail::progress progress_;
    std::size_t runs_ = 0;

    // For the notes.
    detail::search_notes notes_;
    std::set<std::string> notes_on_runs_;
    std::vector<std::string> notes_of_trials_;
    bool is_out_of_time_ = false;
    bool asio_locks_with_atomics_ = false;
};

} // namespace lockstep::run
