#pragma once

#include "sim/threads/thread.hpp"

namespace lockstep::sim {

/// Asio never sets its timerfd further than five minutes ahead, and sets exactly that when it has no timer at all.
/// Taken at its word, an idle `io_context` would keep the clock going for ever, and no deadlock would be found.
///
/// So before the clock moves to such a beat, the reactor is woken early, which is harmless, and is watched as it sets
/// the timerfd again. It reads the clock once for each queue that has a timer to find what is due, and once more to
/// find the next deadline. With no reads it has no timer. Otherwise it is woken again, and shown a later time for the
/// second half of its reads. What it then sets tells whether its deadline lies before that time, and a bisection ends
/// at the deadline.
class heartbeat
{
public:
    static constexpr std::chrono::minutes period{5};

    struct finding
    {
        enum class kind
        {
            ask_again,
            no_timer,
            never_due, ///< Its timers end only by a cancel.
            due        ///< Nothing is due before `time`.
        };

        kind what;
        nanoseconds time{};
    };

    /// What the thread that is woken is to be shown.
    [[nodiscard]] clock_probe question() const noexcept { return {this, 0, reads_, shown_}; }

    /// That thread has set the timerfd `length` ahead, which is zero if it found a timer overdue.
    [[nodiscard]] finding hear(const clock_probe& answer, nanoseconds length, nanoseconds now,
                               nanoseconds horizon) noexcept;

private:
    std::uint64_t reads_ = 0; // of one half; zero until they have been counted
    nanoseconds shown_{};
    nanoseconds too_early_{}; // the deadline is at least a period after this
    nanoseconds too_late_{};  // and not after this
};

} // namespace lockstep::sim
