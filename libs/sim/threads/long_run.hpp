#pragma once

#include "sim/virtual_clock.hpp"

namespace lockstep::sim {

/// After this much real time, whatever may be stuck says what it is doing.
inline constexpr std::chrono::seconds notice_after{3};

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

    finding count(std::uint64_t budget) noexcept
    {
        constexpr std::uint64_t between_looks = 1024;
        if (++count_ > budget) {
            reset();
            return finding::exhausted;
        }
        if (count_ % between_looks != 0 || told_)
            return finding::nothing;
        if (count_ == between_looks)
            began_ = real_now();
        told_ = age() >= notice_after;
        return told_ ? finding::slow : finding::nothing;
    }

    void reset() noexcept
    {
        count_ = 0;
        began_ = {};
    }

    /// In real time.
    [[nodiscard]] nanoseconds age() const noexcept
    {
        return began_ != nanoseconds::zero() ? real_now() - began_ : began_;
    }

private:
    std::uint64_t count_ = 0;
    nanoseconds began_{};
    bool told_ = false;
};

} // namespace lockstep::sim
