#pragma once

#include <boost/container/small_vector.hpp>

#include <algorithm>
#include <cstdint>
#include <span>

namespace lockstep::detail {

/// Timers in the order of (`deadline`, `sequence`). No two have the same sequence.
///
/// The standard heap branches on each comparison, and in a large one half of those are guessed wrong. This one does
/// not branch, and with four children to a node it misses the cache half as often.
template <class Timer>
class timer_heap
{
public:
    [[nodiscard]] static bool is_before(const Timer& left, const Timer& right) noexcept
    {
        __extension__ using wide = __int128;
        const auto key = [](const Timer& each) { return wide{each.deadline.count()} << 64 | each.sequence; };
        return key(left) < key(right);
    }

    [[nodiscard]] bool empty() const noexcept { return timers_.empty(); }
    [[nodiscard]] std::size_t size() const noexcept { return timers_.size(); }
    [[nodiscard]] const Timer& front() const noexcept { return timers_.front(); }

    /// The front, then the few of which one is next, and then the rest. Call `reorder()` after changing a deadline.
    [[nodiscard]] std::span<Timer> all() noexcept { return {timers_.data(), timers_.size()}; }

    void reorder() { std::ranges::sort(all(), is_before); }

    /// It goes straight to its place: to copy what has only just been stored would stall the processor.
    [[gnu::always_inline]] void push(const Timer& added)
    {
        timers_.emplace_back();
        raise(added, timers_.size() - 1);
    }

    void pop() noexcept
    {
        if (timers_.size() > 1)
            fill_front(timers_.back());
        timers_.pop_back();
    }

    /// Calls `is_gone` once for each.
    template <class Test>
    void erase_if(Test is_gone)
    {
        timers_.erase(std::remove_if(timers_.begin(), timers_.end(), is_gone), timers_.end());
        for (std::size_t index = 1; index < timers_.size(); ++index)
            raise(timers_[index], index);
    }

    static constexpr std::size_t children = 4;

private:
    [[gnu::always_inline]] void raise(const Timer moved, std::size_t hole) noexcept
    {
        Timer* const timers = timers_.data();
        for (; hole != 0 && is_before(moved, timers[(hole - 1) / children]); hole = (hole - 1) / children)
            timers[hole] = timers[(hole - 1) / children];
        timers[hole] = moved;
    }

    /// `last` nearly always belongs at the bottom, so the hole goes all the way down first.
    [[gnu::noinline]] void fill_front(const Timer last) noexcept
    {
        Timer* const timers = timers_.data();
        const std::size_t size = timers_.size() - 1;
        std::size_t hole = 0;
        for (std::size_t first = 1; first + children <= size; first = children * hole + 1) {
            const Timer* const four = timers + first;
            if (children * (first + children) < size)
                for (std::size_t below = 1; below <= children * children; below += 2)
                    __builtin_prefetch(timers + children * first + below);
            const auto left = static_cast<std::size_t>(is_before(four[1], four[0]));
            const auto right = 2 + static_cast<std::size_t>(is_before(four[3], four[2]));
            const std::size_t next = first + left + (right - left) * is_before(four[right], four[left]);
            timers[hole] = timers[next];
            hole = next;
        }
        if (const std::size_t first = children * hole + 1; first < size) {
            const Timer* const next = std::min_element(timers + first, timers + size, is_before);
            timers[hole] = *next;
            hole = static_cast<std::size_t>(next - timers);
        }
        raise(last, hole);
    }

    boost::container::small_vector<Timer, 4> timers_;
};

} // namespace lockstep::detail
