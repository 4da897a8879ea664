#pragma once

#include "sim/schedule/thread_move.hpp"

#include <optional>
#include <vector>

namespace lockstep::detail {

/// Every schedule of a simulation, but only one of those that differ just in the order of moves that touch nothing in
/// common. It is dynamic partial-order reduction, with source sets and sleep sets (Abdulla and others, 2014).
///
/// No call shows what threads do to atomics. So it ends with each schedule of one departure that it has left out.
class order_search final : public schedule_policy
{
public:
    /// Each run must fill `moves` afresh.
    explicit order_search(const std::vector<sim::thread_move>& moves) noexcept : moves_(moves) {}

    bool begin_run(std::uint64_t run) override;
    std::size_t choose(const decision& offered) override;

    /// False once a run has not offered what an earlier one did after the same choices.
    [[nodiscard]] bool repeatable() const noexcept { return repeatable_; }

    [[nodiscard]] bool skipped_any() const noexcept { return skipped_any_; }

private:
    enum class rival_state
    {
        unwanted,
        wanted,
        tried,
        asleep
    };

    struct rival
    {
        chain_id thread;
        rival_state state;
        sim::footprint touched; ///< By its move from here, in all the runs that took it.
    };

    struct branch
    {
        std::size_t option;
        std::size_t options;
        std::size_t move;          ///< The one that it begins, or lies in.
        std::vector<rival> rivals; ///< One for each option, if it is a choice among threads.
    };

    /// A thread whose next move has been tried from an earlier point, and has commuted with all since.
    struct sleeper
    {
        chain_id thread;
        sim::footprint touched;
        std::uint32_t known_mutexes; ///< Higher numbers may have named other mutexes in those runs.
    };

    struct departure_point
    {
        std::size_t depth;
        std::size_t option;

        friend auto operator<=>(const departure_point&, const departure_point&) = default;
    };

    void follow_moves();
    [[nodiscard]] std::optional<branch> new_branch(const decision& offered) const;
    void learn_from_run();
    void note_single_departures();
    void want_one_of(branch& point, const std::vector<chain_id>& threads);
    bool next_branch();

    const std::vector<sim::thread_move>& moves_;
    std::vector<branch> path_;
    bool repeatable_ = true;
    bool skipped_any_ = false;

    std::optional<std::vector<departure_point>> singles_left_; // last first; made from the plain run
    std::optional<departure_point> single_;

    // Of the present run.
    std::size_t depth_ = 0;
    std::size_t followed_ = 0;
    std::size_t first_new_move_ = 0;
    std::uint32_t known_mutexes_ = 0;
    std::vector<sleeper> sleepers_;
    bool redundant_ = false; // from the move `followed_` on
};

} // namespace lockstep::detail
