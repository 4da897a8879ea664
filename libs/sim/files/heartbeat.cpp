#include "sim/files/heartbeat.hpp"

#include "net/agenda.hpp"

namespace lockstep::sim {

heartbeat::finding heartbeat::hear(const clock_probe& answer, nanoseconds length, nanoseconds now,
                                   nanoseconds horizon) noexcept
{
    using kind = finding::kind;

    if (reads_ == 0) {
        if (length != period || answer.reads % 2 != 0)
            return {kind::due, net::later(now, length)};
        if (answer.reads == 0)
            return {kind::no_timer};
        reads_ = answer.reads / 2;
        too_early_ = now;
        shown_ = too_late_ = horizon;
        return {kind::ask_again};
    }

    // Another thread has cancelled a timer meanwhile.
    if (answer.reads != 2 * reads_)
        return {kind::due, now};

    if (length == period && shown_ == horizon)
        return {kind::never_due};
    if (length != period && length != nanoseconds::zero())
        return {kind::due, net::later(shown_, length)};
    (length == period ? too_early_ : too_late_) = shown_;
    if (too_late_ - too_early_ <= period)
        return {kind::due, too_early_ + period};

    // Near deadlines are the common ones.
    // Whole seconds keep Asio, which rounds to microseconds, as exact as it is without us.
    const nanoseconds step =
        std::min((too_late_ - too_early_) / 2, std::min(too_early_ - now + period, horizon / 16) * 8);
    shown_ = too_early_ + std::chrono::floor<std::chrono::seconds>(step);
    return {kind::ask_again};
}

} // namespace lockstep::sim
