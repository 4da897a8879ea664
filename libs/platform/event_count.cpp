#include "platform/event_count.hpp"

#include "platform/futex.hpp"

#include <sched.h>

namespace lockstep::platform {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

// Only the latest thread to park spins, so a simulation keeps at most two processors busy. Spinning is in vain on a
// busy machine or among many threads, so after each miss it is left out for twice as many waits.
constinit std::atomic<const event_count*> spinning_on{nullptr};
constinit std::atomic<int> waits_to_skip{0};
constinit std::atomic<int> next_skip{0};

bool spin_until_notified(const event_count& own, std::uint32_t seen, bool shares_processor) noexcept
{
    constexpr std::chrono::microseconds longest_spin(100);
    constexpr std::chrono::microseconds shortest_slice(700);
    constexpr std::chrono::milliseconds longest_slice(10);
    constexpr int longest_skip = 1024;

    spinning_on.store(nullptr, relaxed);
    if (const int left = waits_to_skip.load(relaxed); left > 0) {
        waits_to_skip.store(left - 1, relaxed);
        return false;
    }
    const nanoseconds began = real_now();
    if (shares_processor && began < yields_again_at.load(relaxed))
        return false;

    spinning_on.store(&own, relaxed);
    nanoseconds spent{};
    for (unsigned look = 1; own.read() == seen && spinning_on.load(relaxed) == &own && spent < longest_spin; ++look) {
        if (shares_processor)
            system_call(SYS_sched_yield);
        else
            relax();
        if (shares_processor || look % 16 == 0)
            spent = real_now() - began;
    }
    if (shares_processor && spent > shortest_slice)
        yields_again_at.store(began + 100 * std::min<nanoseconds>(spent, longest_slice), relaxed);

    const bool notified = own.read() != seen;
    const int skip = next_skip.load(relaxed);
    next_skip.store(notified ? skip / 2 : std::min(2 * skip + 1, longest_skip), relaxed);
    if (!notified)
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
    const int own = LOCKSTEP_REAL(sched_getcpu)();
    const int next = processor_of_latest_.load(relaxed);
    processor_.store(own, relaxed);
    return spin_until_notified(*this, seen, next == own || next == unknown) || wait(seen, limit);
}

void event_count::notify() noexcept
{
    wake_sleeper(advance());
}

} // namespace lockstep::platform
