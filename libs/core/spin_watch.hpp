#pragma once

#include "sim/progress/progress_monitor.hpp"

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <utility>

namespace lockstep::detail {

/// Notices that one call, or a loop of calls, has been busy for long enough to look like a hang. It asks for the real
/// time about once a millisecond, whether a step takes nanoseconds or much longer.
class spin_watch
{
public:
    using nanoseconds = std::chrono::nanoseconds;

    /// Counts a step. Returns true if it is time to call `look`.
    [[gnu::always_inline]] bool tick() noexcept { return --until_look_ <= 0; }

    void look_at_next_tick() noexcept { until_look_ = 0; }

    /// Returns true once when a spell of work outlasts `notice_after`. After that, only a single call makes a spell.
    bool look(nanoseconds real_now) noexcept
    {
        using namespace std::chrono_literals;
        const nanoseconds gap = real_now - std::exchange(last_look_, real_now);
        spacing_ = gap < 1ms ? std::min(2 * spacing_, widest_spacing) : std::max(spacing_ / 4, 1);
        until_look_ = spacing_;

        // After a long gap between two calls it is the test that has been busy, and not the context.
        const bool new_call = std::exchange(new_call_, false);
        if (std::exchange(rested_, false) || (new_call && (spoken_ || gap > 1s)))
            began_ = real_now;
        if (real_now - began_ < sim::notice_after)
            return false;
        began_ = nanoseconds::max();
        return spoken_ = true;
    }

    void begin_call() noexcept { new_call_ = true; }
    void rest() noexcept { rested_ = true; }

private:
    static constexpr int widest_spacing = 256;

    int spacing_ = 16;
    int until_look_ = spacing_;
    nanoseconds last_look_{};
    nanoseconds began_{};
    bool rested_ = true;
    bool new_call_ = false;
    bool spoken_ = false;
};

} // namespace lockstep::detail
