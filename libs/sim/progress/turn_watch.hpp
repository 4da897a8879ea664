#pragma once

#include "sim/progress/progress_monitor.hpp"

#include <limits>

namespace lockstep::sim {

/// Decides, in real time, what to do about a member that has the turn and makes no call that lockstep sees.
///
/// - If it runs, it is sampled in bursts, to see whether it only waits. A burst begins whenever its processor time has
///   doubled, so long work is hardly slowed. Work that goes on for too long loses the turn.
/// - If it sleeps in the kernel, its call is looked at, and after a second it loses the turn.
///
/// Work is measured in processor time, so that neither a busy machine nor a debugger's breakpoint counts.
class turn_watch
{
public:
    /// Two are equal if no call was made between them.
    struct sighting
    {
        std::uint64_t turns = 0;
        std::uint64_t effort = 0;
        std::int64_t turn_left = 0;

        friend bool operator==(const sighting&, const sighting&) = default;
    };

    enum class action
    {
        none,
        sample,
        look_at_sleep,
        give_notice, ///< Once for each stretch of work.
        take_from_sleeper,
        take_from_worker
    };

    /// Returns true if the member has made no call since the last look. Then call `judge`.
    bool is_still(const sighting& seen) noexcept
    {
        if (std::exchange(last_, seen) == seen)
            return true;
        still_ = {.next_burst = seen.turns == spinners_turn_ && seen.effort == 0 ? nanoseconds::zero() : first_burst};
        ++burst_;
        slow_down();
        return false;
    }

    /// `longest_work` is `never` if no other member has anything to do.
    action judge(nanoseconds now, nanoseconds processor_time, bool sleeps, nanoseconds longest_work) noexcept
    {
        const bool is_first = !std::exchange(still_.is_timed, true);
        if (is_first)
            still_.processor_time_then = processor_time;
        if (is_first || !sleeps)
            still_.awake_at = now;
        still_.spent = processor_time - still_.processor_time_then;

        if (sleeps) {
            slow_down();
            return now - still_.awake_at >= longest_sleep ? action::take_from_sleeper : action::look_at_sleep;
        }
        if (still_.spent >= longest_work)
            return action::take_from_worker;
        if (still_.spent >= notice_after && !std::exchange(still_.has_told, true))
            return action::give_notice;
        interval_ = std::clamp(still_.next_burst - still_.spent, between_samples, longest_interval);
        return still_.spent >= still_.next_burst ? action::sample : action::none;
    }

    /// The samples show work, or none can be taken now.
    void end_burst() noexcept
    {
        still_.next_burst = std::max(2 * still_.spent, first_burst);
        ++burst_;
    }

    /// The turn with this number goes to a member that was spinning, and likely still is.
    void expect_spin(std::uint64_t turn) noexcept
    {
        spinners_turn_ = turn;
        interval_ = between_samples;
    }

    /// Samples belong together if they have one number. It is never zero.
    [[nodiscard]] std::uint64_t burst() const noexcept { return burst_; }

    /// The processor time since the member's last call.
    [[nodiscard]] nanoseconds spent() const noexcept { return still_.spent; }

    /// When to look next.
    [[nodiscard]] nanoseconds interval() const noexcept { return interval_; }

private:
    static constexpr nanoseconds between_samples = std::chrono::microseconds(50);
    static constexpr nanoseconds first_burst = std::chrono::microseconds(500);
    static constexpr nanoseconds longest_interval = std::chrono::milliseconds(20);
    static constexpr nanoseconds longest_sleep = std::chrono::seconds(1);

    /// Since the member's last call.
    struct stillness
    {
        nanoseconds next_burst{};
        nanoseconds processor_time_then{};
        nanoseconds spent{};
        nanoseconds awake_at{};
        bool is_timed = false;
        bool has_told = false;
    };

    void slow_down() noexcept { interval_ = std::min(2 * interval_, longest_interval); }

    sighting last_{.turn_left = std::numeric_limits<std::int64_t>::max()};
    stillness still_;
    std::uint64_t spinners_turn_ = std::numeric_limits<std::uint64_t>::max();
    std::uint64_t burst_ = 1;
    nanoseconds interval_ = std::chrono::milliseconds(2);
};

} // namespace lockstep::sim
