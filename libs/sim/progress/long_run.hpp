#pragma once

#include "sim/clock/virtual_clock.hpp"
#include "sim/progress/spin_watch.hpp"

#include <limits>
#include <utility>

namespace lockstep::sim {

/// Counts something that may go on for ever. Unlike a `spin_watch`, it leaves out the time that a program spends on its
/// own work between two counts.
class long_run
{
public:
    enum class finding
    {
        nothing,
        slow,     ///< It has gone on for `notice_after`. This is found once.
        exhausted ///< The count has passed its budget, and begins again.
    };

    static constexpr std::uint64_t no_budget = std::numeric_limits<std::uint64_t>::max();

    finding count(std::uint64_t budget) noexcept
    {
        constexpr std::uint64_t between_looks = 1024;
        constexpr std::chrono::milliseconds longest_gap(250); // a longer one went on something else
        if (++count_ > budget) {
            reset();
            return finding::exhausted;
        }
        if (count_ % between_looks != 0)
            return finding::nothing;
        const nanoseconds before = std::exchange(looked_at_, real_now());
        if (count_ != between_looks)
            age_ += std::min<nanoseconds>(looked_at_ - before, longest_gap);
        return age_ >= notice_after && !std::exchange(told_, true) ? finding::slow : finding::nothing;
    }

    void reset() noexcept
    {
        count_ = 0;
        age_ = {};
    }

    /// In real time.
    [[nodiscard]] nanoseconds age() const noexcept { return age_; }

private:
    std::uint64_t count_ = 0;
    nanoseconds looked_at_{};
    nanoseconds age_{};
    bool told_ = false;
};

} // namespace lockstep::sim
