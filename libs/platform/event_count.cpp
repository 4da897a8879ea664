#include "platform/event_count.hpp"

#include "platform/futex.hpp"

namespace lockstep::platform {
namespace {

// Only the latest thread to park spins, so a simulation keeps at most two processors busy. It yields as it does, so on
// a processor that it shares with the next thread, that one runs at once. Spinning is in vain among many threads, and
// on a busy machine a yield gives away a whole time slice. So after each miss it is left out for twice as many waits,
// and for as many more as would make up for the time that was lost.
constinit std::atomic<const event_count*> spinning_on{nullptr};
constinit std::atomic<std::int64_t> waits_to_skip{0};
constinit std::atomic<std::int64_t> next_skip{0};

bool spin_until_notified(const event_count& own, std::uint32_t seen) noexcept
{
    constexpr auto relaxed = std::memory_order_relaxed;
    constexpr std::chrono::microseconds longest_spin(100);
    constexpr std::chrono::microseconds time_slice(700);
    constexpr nanoseconds loss_for_a_wait(250);
    constexpr std::int64_t longest_skip = 1024;

    if (const std::int64_t left = waits_to_skip.load(relaxed); left > 0) {
        waits_to_skip.store(left - 1, relaxed);
        spinning_on.store(nullptr, relaxed);
        return false;
    }
    spinning_on.store(&own, relaxed);
    const nanoseconds began = real_now();
    nanoseconds spent{};
    for (; own.read() == seen && spinning_on.load(relaxed) == &own && spent < longest_spin; spent = real_now() - began)
        system_call(SYS_sched_yield);

    const bool notified = own.read() != seen;
    const std::int64_t skip = next_skip.load(relaxed);
    next_skip.store(notified ? skip / 2 : std::min(2 * skip + 1, longest_skip), relaxed);
    if (spent > time_slice)
        waits_to_skip.store(std::min<nanoseconds>(spent, 8 * time_slice) / loss_for_a_wait, relaxed);
    else if (!notified)
        waits_to_skip.store(skip, relaxed);
    return notified;
}

} // namespace

// A sleeper counts itself and then the kernel looks at the count, and a notifier does the reverse.
bool event_count::wait(std::uint32_t seen, nanoseconds limit) noexcept
{
    ++sleepers_;
    const long result = sleep_on(count_, seen, limit);
    --sleepers_;
    return result != -ETIMEDOUT;
}

bool event_count::wait_for_turn(std::uint32_t seen, nanoseconds limit) noexcept
{
    return spin_until_notified(*this, seen) || wait(seen, limit);
}

void event_count::notify() noexcept
{
    wake_sleeper(advance());
}

} // namespace lockstep::platform
