#pragma once

#include <atomic>

#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#endif

// Atomic steps that cost no more than plain ones until the process starts its second thread, as those of a shared_ptr.
namespace lockstep::detail {

inline bool is_lone_thread() noexcept
{
#if __has_include(<sys/single_threaded.h>)
    return __libc_single_threaded != 0;
#else
    return false;
#endif
}

template <class T>
T swap_in(std::atomic<T>& shared, T value) noexcept
{
    if (!is_lone_thread())
        return shared.exchange(value);
    const T before = shared.load(std::memory_order_relaxed);
    shared.store(value, std::memory_order_relaxed);
    return before;
}

/// Adds `change` unless the count is zero, or would be. Returns whether it has.
inline bool add_unless_zero(std::atomic<int>& count, int change) noexcept
{
    for (int seen = count.load(std::memory_order_relaxed); seen != 0 && seen + change != 0;) {
        if (is_lone_thread()) {
            count.store(seen + change, std::memory_order_relaxed);
            return true;
        }
        if (count.compare_exchange_weak(seen, seen + change, std::memory_order_acq_rel))
            return true;
    }
    return false;
}

} // namespace lockstep::detail
