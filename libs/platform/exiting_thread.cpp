#include "platform/exiting_thread.hpp"

#include "platform/futex.hpp"

#include <sys/prctl.h>

#include <limits>

namespace lockstep::platform {
namespace {

/// The kernel wakes only one of those who wait for an exit, so this also passes the wake-up on to a real joiner.
bool shows_exit(void* word) noexcept
{
    return system_call(SYS_futex, word, FUTEX_CMP_REQUEUE, std::numeric_limits<int>::max(), 0L, word, 0L) >= 0;
}

} // namespace

exiting_thread::exiting_thread(pid_t id) noexcept : id_(id)
{
    system_call(SYS_prctl, PR_GET_TID_ADDRESS, &exit_word_, 0L, 0L, 0L);
}

// It sleeps and does not yield: on a busy machine, each yield would give away a whole time slice.
bool exiting_thread::await_exit() const noexcept
{
    constexpr std::chrono::milliseconds longest_exit(500);
    constexpr std::chrono::microseconds between_looks(50);
    constexpr timespec longest_wait{.tv_sec = 0, .tv_nsec = 10'000'000};

    const nanoseconds give_up_at = real_now() + longest_exit;
    while (!shows_exit(exit_word_)) {
        const long process = system_call(SYS_getpid);
        const bool is_main = id_ == process; // which the kernel keeps until all have gone
        if (is_main || system_call(SYS_tgkill, process, id_, 0) != 0)
            return true;
        if (real_now() > give_up_at)
            return false;
        const long woken = system_call(SYS_futex, exit_word_, FUTEX_WAIT, id_, &longest_wait);
        if (futex_word nobody; woken != 0 && woken != -ETIMEDOUT && !shows_exit(exit_word_))
            sleep_on(nobody, 0, between_looks);
    }
    return true;
}

} // namespace lockstep::platform
