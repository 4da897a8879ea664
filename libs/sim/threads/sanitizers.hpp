#pragma once

#include "platform/sanitizers.hpp"
#include "sim/threads/thread_state.hpp"

// ThreadSanitizer must not see members take turns, or it would find no race among them. So it sees nothing of the
// machine, and is told of each order that the real call would have given.
namespace lockstep::sim::sanitizers {

using namespace platform::sanitizers;

inline void tell(void (*edge)(void*), const void* channel) noexcept
{
    if (!watch_threads()) [[likely]]
        return;
    if (this_thread.inside != 0)
        end_ignoring();
    edge(const_cast<void*>(channel));
    if (this_thread.inside != 0)
        begin_ignoring();
}

/// The channels by which a verb orders a test with the other members.
inline constinit char before_blocking{};
inline constinit char before_a_verb{};

/// What this thread has done so far happens before what follows any later `acquire(channel)`.
inline void release(const void* channel) noexcept
{
    tell(__tsan_release, channel);
}

inline void acquire(const void* channel) noexcept
{
    tell(__tsan_acquire, channel);
}

} // namespace lockstep::sim::sanitizers
