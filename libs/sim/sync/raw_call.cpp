#include "sim/sync/raw_call.hpp"

#include "platform/process.hpp"
#include "sim/outside/outside.hpp"
#include "sim/sync/signalling.hpp"
#include "sim/threads/turn.hpp"
#include "symbols/debug_info.hpp"

#include <linux/futex.h>

namespace lockstep::sim {
namespace {

constexpr int futex_lock_pi2 = 13; // newer than the oldest kernel headers that will do

/// libc++ gives each untimed wait a constant limit of two seconds, and then waits again. Taken at its word, that would
/// keep the clock going and hide a deadlock.
bool is_limit_of_libcxx(const timespec* time)
{
    if (time == nullptr || time->tv_sec != 2 || time->tv_nsec != 0 || this_thread.live == nullptr)
        return false;
    const no_preemption_scope in_loader;
    return symbols::module_at(reinterpret_cast<std::uintptr_t>(time)).starts_with("libc++");
}

long route_futex_wait(const raw_call& call, clockid_t id, bool relative, std::uint32_t mask)
{
    const auto* const word = call.at<const std::uint32_t*>(0);
    const auto expected = call.at<std::uint32_t>(2);
    const auto* const time = is_limit_of_libcxx(call.at<const timespec*>(3)) ? nullptr : call.at<const timespec*>(3);
    count(activity::poll);
    if (!waits_in_machine() && this_thread.active == nullptr)
        return note_outsider_waits(), call.make();

    const bool is_shared =
        (call.at<int>(1) & FUTEX_PRIVATE_FLAG) == 0 && platform::has_child_processes() && is_in_shared_memory(word);
    if (waits_in_machine() && !is_shared && mask != 0 && (time == nullptr || platform::is_valid(time)))
        return platform::with_errno(wait_on_futex(word, expected, mask,
                                                  time == nullptr ? deadline{}
                                                  : relative      ? deadline::after(to_duration(*time))
                                                                  : deadline::at(id, *time)));

    session* const here = session::bare();
    while (here != nullptr && time == nullptr && !is_shared && platform::peek(*word) == expected) {
        const nanoseconds length = check_untimed_wait(*here, "a future or an atomic");
        const timespec slice = to_timespec(length + (relative ? nanoseconds::zero() : real_now(id)));
        if (const long result = call.make_with(&slice); result == 0 || errno != ETIMEDOUT)
            return result;
    }

    const long result =
        call.wait(id, relative, {"waits on a shared futex", {}, is_shared || could_be_signalled(word, false), word});
    if (here != nullptr && platform::peek(*word) != expected)
        here->timed_wait.object = nullptr;
    return result;
}

} // namespace

long call_futex(const raw_call& call)
{
    constexpr real_wait for_a_lock{"waits on a priority futex", {}, true, nullptr};
    const int operation = call.at<int>(1);
    const clockid_t id = (operation & FUTEX_CLOCK_REALTIME) != 0 ? CLOCK_REALTIME : CLOCK_MONOTONIC;
    const auto wake_both = [&](int most, std::uint32_t mask) {
        const long woken = call.make();
        if (woken < 0)
            return woken;
        const int in_machine = wake(call.at<const void*>(0), most - static_cast<int>(woken), mask);
        if (in_machine != 0)
            yield_if_due();
        return woken + in_machine;
    };

    switch (operation & FUTEX_CMD_MASK) {
    case FUTEX_WAIT:
        return route_futex_wait(call, id, true, FUTEX_BITSET_MATCH_ANY);
    case FUTEX_WAIT_BITSET:
        return route_futex_wait(call, id, false, call.at<std::uint32_t>(5));
    case FUTEX_WAKE:
        return wake_both(call.at<int>(2), FUTEX_BITSET_MATCH_ANY);
    case FUTEX_WAKE_BITSET:
        return wake_both(call.at<int>(2), call.at<std::uint32_t>(5));
    case FUTEX_WAKE_OP:
    case FUTEX_REQUEUE:
    case FUTEX_CMP_REQUEUE: {
        const long woken = wake_both(all_waiters, FUTEX_BITSET_MATCH_ANY); // a futex may always wake in vain
        wake(call.at<const void*>(4));
        return woken;
    }
    case FUTEX_LOCK_PI:
        return call.wait(CLOCK_REALTIME, false, for_a_lock);
    case futex_lock_pi2:
    case FUTEX_WAIT_REQUEUE_PI:
        return call.wait(id, false, for_a_lock);
    default:
        return call.make();
    }
}

} // namespace lockstep::sim
