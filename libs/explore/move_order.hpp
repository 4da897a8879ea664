#pragma once

#include "sim/schedule/thread_move.hpp"

#include <span>
#include <vector>

namespace lockstep::detail {

/// Which moves of one run had to come before which: those of one thread, and those that touched the same thing.
class move_order
{
public:
    /// `moves` must outlive it.
    explicit move_order(std::span<const sim::thread_move> moves);

    /// Two moves of different threads that touched the same thing, and that nothing else put in order.
    struct race
    {
        std::size_t first;
        std::size_t second;
    };

    [[nodiscard]] const std::vector<race>& races() const noexcept { return races_; }

    /// The threads that could move in place of `pair.first`, in a run in which `pair.second` comes before it.
    [[nodiscard]] std::vector<chain_id> could_begin_reversal(race pair) const;

private:
    [[nodiscard]] bool precedes(std::size_t earlier, std::size_t later) const noexcept;
    void add(std::size_t move, std::vector<std::size_t>& conflicts);

    std::span<const sim::thread_move> moves_;
    std::size_t threads_ = 0;

    // For each move and each thread, one more than the last move of that thread that precedes it or is it.
    std::vector<std::size_t> clocks_;
    std::vector<race> races_;
};

} // namespace lockstep::detail
