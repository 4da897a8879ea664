#pragma once

#include "sim/spin_watch.hpp"
#include "sim/virtual_clock.hpp"

#include <limits>
#include <optional>

namespace lockstep::sim {

/// Counts something that may go on for ever.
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
        if (++count_ > budget) {
            reset();
            return finding::exhausted;
        }
        if (!watch_.tick())
            return finding::nothing;
        const nanoseconds now = real_now();
        began_ = began_.value_or(now);
        watch_.begin_call(); // the program's own work lies between two counts
        return watch_.look(now) ? finding::slow : finding::nothing;
    }

    void reset() noexcept
    {
        count_ = 0;
        began_.reset();
        watch_.rest();
    }

    /// In real time.
    [[nodiscard]] nanoseconds age() const noexcept { return began_ ? real_now() - *began_ : nanoseconds::zero(); }

private:
    std::uint64_t count_ = 0;
    std::optional<nanoseconds> began_;
    spin_watch watch_;
};

} // namespace lockstep::sim
