#pragma once

#include "sim/session.hpp"
#include "sim/threads/turn.hpp"

namespace lockstep::sim {

/// Reports a bare context's loop that reads the clock until it changes, and lets the clock go to end it.
void end_busy_wait(session& here) noexcept;

/// What a member reads, which is a later time while its reactor is being asked for its deadline.
nanoseconds read_as_member(thread& self) noexcept;

/// How many calls in a row that find nothing make a bare context's thread a loop that would never end.
inline std::uint64_t most_fruitless_calls(const session& here) noexcept
{
    return std::max<std::uint64_t>(here.options().handler_budget, 1'000'000);
}

/// Returns false if the clock `id` is real for the calling thread.
inline bool read_virtual(clockid_t id, timespec& time) noexcept
{
    const clock_face* const face = this_thread.face;
    const nanoseconds* const start = face != nullptr ? start_of(*face, id) : nullptr;
    if (start == nullptr)
        return false;

    if (thread* const self = this_thread.member;
        self != nullptr && this_thread.active != nullptr && face == &this_thread.active->clock().face()) {
        const nanoseconds elapsed = read_as_member(*self);
        if (this_thread.face == nullptr) // its simulation has ended meanwhile
            return false;
        time = to_timespec(*start + elapsed);
        return true;
    }
    ++this_thread.clock_reads;
    if (session* const here = session::bare(); here != nullptr && ++here->clock().reads == most_fruitless_calls(*here))
        end_busy_wait(*here);
    time = to_timespec(*start + face->elapsed);
    return true;
}

} // namespace lockstep::sim
