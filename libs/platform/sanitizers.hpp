#pragma once

#include "sim/threads/thread_state.hpp"

extern "C" {
__attribute__((weak)) void __asan_init();
__attribute__((weak)) void __tsan_acquire(void*);
__attribute__((weak)) void __tsan_release(void*);
__attribute__((weak)) void AnnotateIgnoreReadsBegin(const char*, int);
__attribute__((weak)) void AnnotateIgnoreReadsEnd(const char*, int);
__attribute__((weak)) void AnnotateIgnoreSyncBegin(const char*, int);
__attribute__((weak)) void AnnotateIgnoreSyncEnd(const char*, int);
}

// ThreadSanitizer must not see members take turns, or it would find no race among them. So it sees nothing of the
// machine, and is told of each order that the real call would have given.
namespace lockstep::sim::sanitizers {

inline bool watch_threads() noexcept
{
    return __tsan_acquire != nullptr;
}

inline bool any() noexcept
{
    return watch_threads() || __asan_init != nullptr;
}

inline void ignore_memory() noexcept
{
    if (watch_threads()) [[unlikely]]
        AnnotateIgnoreReadsBegin(__FILE__, __LINE__); // and writes
}

inline void watch_memory() noexcept
{
    if (watch_threads()) [[unlikely]]
        AnnotateIgnoreReadsEnd(__FILE__, __LINE__);
}

/// For what the turn guards, in code that does not take the `machine_lock`.
class unwatched_scope
{
public:
    unwatched_scope() noexcept { ignore_memory(); }
    unwatched_scope(const unwatched_scope&) = delete;
    unwatched_scope& operator=(const unwatched_scope&) = delete;
    ~unwatched_scope() { watch_memory(); }
};

/// From memory and from synchronisation.
inline void look_away() noexcept
{
    if (watch_threads()) [[unlikely]] {
        ignore_memory();
        AnnotateIgnoreSyncBegin(__FILE__, __LINE__);
    }
}

inline void look_back() noexcept
{
    if (watch_threads()) [[unlikely]] {
        AnnotateIgnoreSyncEnd(__FILE__, __LINE__);
        watch_memory();
    }
}

inline void tell(void (*edge)(void*), const void* channel) noexcept
{
    if (!watch_threads()) [[likely]]
        return;
    if (this_thread.inside != 0)
        look_back();
    edge(const_cast<void*>(channel));
    if (this_thread.inside != 0)
        look_away();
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
