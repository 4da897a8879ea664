#include "explore/move_order.hpp"

#include <algorithm>
#include <functional>
#include <map>
#include <optional>
#include <utility>

namespace lockstep::detail {

move_order::move_order(std::span<const sim::thread_move> moves) : moves_(moves)
{
    for (const sim::thread_move& each : moves)
        threads_ = std::max<std::size_t>(threads_, each.thread + 1);
    clocks_.resize(moves.size() * threads_);

    using latest = std::optional<std::size_t>;
    std::vector<latest> of_thread(threads_);
    std::map<std::uint32_t, latest> on_mutex;
    latest on_machine;
    latest on_everything;

    std::vector<std::size_t> conflicts;
    const auto follow = [&](const latest& earlier) {
        if (earlier)
            conflicts.push_back(*earlier);
    };
    for (std::size_t index = 0; index < moves.size(); ++index) {
        const sim::footprint& touched = moves[index].touched;
        conflicts.clear();
        follow(on_everything);
        if (touched.everything) {
            std::ranges::for_each(of_thread, follow);
            on_everything = index;
        }
        if (touched.machine)
            follow(std::exchange(on_machine, index));
        for (const std::uint32_t number : touched.mutexes())
            follow(std::exchange(on_mutex[number], index));
        follow(std::exchange(of_thread[moves[index].thread], index));
        add(index, conflicts);
    }
}

void move_order::add(std::size_t move, std::vector<std::size_t>& conflicts)
{
    // Latest first, so that one which another of them follows is known by then to precede.
    std::ranges::sort(conflicts, std::greater());
    for (const std::size_t earlier : conflicts) {
        if (precedes(earlier, move))
            continue;
        if (moves_[earlier].thread != moves_[move].thread)
            races_.push_back({earlier, move});
        for (std::size_t thread = 0; thread < threads_; ++thread) {
            std::size_t& known = clocks_[move * threads_ + thread];
            known = std::max(known, clocks_[earlier * threads_ + thread]);
        }
    }
    clocks_[move * threads_ + moves_[move].thread] = move + 1;
}

bool move_order::precedes(std::size_t earlier, std::size_t later) const noexcept
{
    return clocks_[later * threads_ + moves_[earlier].thread] > earlier;
}

std::vector<chain_id> move_order::could_begin_reversal(race pair) const
{
    // Each thread's first move among those that need not wait for the first of the pair.
    std::vector<std::size_t> firsts;
    std::vector<chain_id> threads;
    for (std::size_t move = pair.first + 1; move <= pair.second; ++move) {
        const chain_id thread = moves_[move].thread;
        if ((move != pair.second && precedes(pair.first, move)) ||
            std::ranges::any_of(firsts, [&](std::size_t each) { return moves_[each].thread == thread; }))
            continue;
        if (std::ranges::none_of(firsts, [&](std::size_t each) { return precedes(each, move); }))
            threads.push_back(thread);
        firsts.push_back(move);
    }
    return threads;
}

} // namespace lockstep::detail
