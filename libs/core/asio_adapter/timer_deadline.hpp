#pragma once

#include "core/asio_adapter/timer_table.hpp"
#include "sim/threads/thread_state.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(detail/timer_queue_base.hpp)

#include <numeric>
#include <optional>

namespace lockstep::detail {

/// The exact time at which the first timer of `queue` becomes due, on the time line that `clocks` shows.
///
/// The queue's clock can be of any type, so it is asked whether the timer is due while the thread is shown other
/// times. The answer is empty for a clock that does not follow them, such as a user's own mock.
[[gnu::noinline]] inline std::optional<nanoseconds> probe_deadline(const asio::detail::timer_queue_base& queue,
                                                                   sim::clock_state clocks, nanoseconds horizon)
{
    const nanoseconds now = clocks.elapsed;
    const sim::clock_override shown(clocks);
    const auto wait_at = [&](nanoseconds time) {
        clocks.elapsed = time;
        return std::chrono::microseconds(queue.wait_duration_usec(horizon.count() / 1000));
    };
    const auto due_at = [&](nanoseconds time) { return wait_at(time).count() == 0; };

    // Asio's own estimate is right unless it was rounded, or the timer is overdue.
    const nanoseconds wait = wait_at(now);
    const nanoseconds estimate = now + std::min(wait, horizon - now);
    nanoseconds early = estimate;
    nanoseconds late = estimate;
    if (due_at(estimate)) {
        early = estimate - nanoseconds(1);
        if (due_at(early))
            early = wait.count() != 0 ? now : -std::min(clocks.system_start, horizon - now);
    } else {
        late = std::min(estimate + std::chrono::microseconds(1), horizon);
        if (!due_at(late)) {
            late = horizon;
            if (!due_at(late))
                return wait_at(late) == wait && estimate != horizon ? std::nullopt : std::optional(never);
        }
    }

    while (late - early > nanoseconds(1)) {
        const nanoseconds middle(std::midpoint(early.count(), late.count()));
        (due_at(middle) ? late : early) = middle;
    }
    return late;
}

} // namespace lockstep::detail
