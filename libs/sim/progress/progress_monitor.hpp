#pragma once

#include "sim/clock/virtual_clock.hpp"

#include <algorithm>

namespace lockstep::sim {

/// Counts a simulation's turns, and answers two questions from the counts alone, so every run gets the same answers.
///
/// **Do the members keep the clock from moving?** It jumps only when all are blocked, which threads that keep waking
/// each other never are. So once there have been too many turns since the last jump, each takes 4 microseconds, as it
/// might on Linux. After half of the budget each takes all the time up to the next deadline.
///
/// **Does the program do nothing but tick?** Progress is that a thread starts or ends, or that bytes are sent or
/// written. A program only ticks if it has had 150,000 turns and ten minutes of virtual time with no progress.
class progress_monitor
{
public:
    static constexpr nanoseconds cost_of_a_turn = std::chrono::microseconds(4);
    static constexpr std::uint64_t turns_with_no_progress = 150'000;
    static constexpr std::chrono::minutes time_with_no_progress{10};

    explicit progress_monitor(std::uint64_t budget) noexcept
        : budget_(budget), free_turns_(std::max(budget / 128, std::min<std::uint64_t>(budget / 4, 100'000)))
    {}

    /// Counts a turn that was as long as `weight` usual ones. Returns the time that it takes, which may be `never`.
    nanoseconds count_turn(std::uint32_t weight) noexcept
    {
        ++turns_since_progress_;
        turns_since_jump_ += weight;
        if (turns_since_jump_ <= free_until_)
            return {};
        return turns_since_jump_ > budget_ / 2 ? never : weight * cost_of_a_turn;
    }

    /// All members were blocked, and the clock has jumped.
    void note_jump() noexcept
    {
        turns_since_jump_ = 0;
        free_until_ = free_turns_;
    }

    /// The turns have brought the clock to a deadline. The next few are free, so whoever wakes sees that very time.
    void note_deadline() noexcept { free_until_ = turns_since_jump_ + 64; }

    void note_progress(nanoseconds now) noexcept
    {
        turns_since_progress_ = 0;
        progress_at_ = now;
    }

    [[nodiscard]] bool only_ticks(nanoseconds now) const noexcept
    {
        return turns_since_progress_ >= turns_with_no_progress && now - progress_at_ >= time_with_no_progress;
    }

    [[nodiscard]] nanoseconds last_progress() const noexcept { return progress_at_; }

private:
    std::uint64_t budget_;
    std::uint64_t free_turns_;
    std::uint64_t free_until_ = free_turns_;
    std::uint64_t turns_since_jump_ = 0;
    std::uint64_t turns_since_progress_ = 0;
    nanoseconds progress_at_{};
};

} // namespace lockstep::sim
