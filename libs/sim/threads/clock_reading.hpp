#pragma once

#include "sim/threads/session.hpp"
#include "sim/threads/turn.hpp"

namespace lockstep::sim {

inline constexpr std::uint64_t fewest_fruitless_calls = 1'000'000;

/// How many calls in a row that find nothing make a bare context's thread a loop that would never end.
inline std::uint64_t most_fruitless_calls(const session& here) noexcept
{
    return std::max<std::uint64_t>(here.options().handler_budget, fewest_fruitless_calls);
}

/// Returns false if the clock `id` is real for the calling thread.
bool read_virtual(clockid_t id, timespec& time) noexcept;

/// The same for the read that Asio makes twice for each timer: a bare context's, of the steady clock. Returns false if
/// this is any other.
inline bool read_bare_steady_clock(clockid_t id, timespec& time) noexcept
{
    session* const here = session::bare();
    if (id != CLOCK_MONOTONIC || here == nullptr || here->clock().reads + 1 >= fewest_fruitless_calls)
        return false;
    ++this_thread.clock_reads;
    ++here->clock().reads;
    time = to_timespec(this_thread.clock->steady_start + this_thread.clock->elapsed);
    return true;
}

/// How long it is until `time`, which is on either the steady clock or the wall clock. It is at least a nanosecond.
timespec length_until(const timespec& time, const clock_state& clocks) noexcept;

} // namespace lockstep::sim
