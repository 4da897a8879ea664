#pragma once

#include "platform/system_call.hpp"

#include <linux/futex.h>

#include <atomic>

// The kernel's own waits, which no replaced call and no sanitizer sees.
namespace lockstep::platform {

using futex_word = std::atomic<std::uint32_t>;

inline long sleep_on(futex_word& word, std::uint32_t seen, nanoseconds limit) noexcept
{
    const timespec timeout = to_timespec(std::max(limit, nanoseconds::zero()));
    return system_call(SYS_futex, &word, FUTEX_WAIT_PRIVATE, seen, limit != never ? &timeout : nullptr);
}

inline void wake_sleeper(futex_word* word) noexcept
{
    if (word != nullptr)
        system_call(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1);
}

/// One round of a spin.
inline void relax() noexcept
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

} // namespace lockstep::platform
