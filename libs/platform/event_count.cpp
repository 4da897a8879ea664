#include "platform/event_count.hpp"

#include "platform/futex.hpp"

namespace lockstep::platform {
namespace {

// Only the latest thread to park spins, so a simulation keeps at most two processors busy. Spinning is in vain on a
// busy machine or among many threads, so after each miss it is left out for twice as many waits.
constinit std::atomic<const event_count*> spinning_on{nullptr};
constinit std::atomic<int> waits_to_skip{0};
constinit std::atomic<int> next_skip{0};

bool spin_until_notified(const event_count& own, std::uint32_t seen) noexcept
{
    constexpr auto relaxed = std::memory_order_relaxed;
    constexpr std::chrono::microseconds longest_spin(100);
    constexpr int longest_skip = 1024;

    if (const int left = waits_to_skip.load(relaxed); left > 0) {
        waits_to_skip.store(left - 1, relaxed);
        spinning_on.store(nullptr, relaxed);
        return false;
    }
    spinning_on.store(&own, relaxed);
    const nanoseconds ends_at = real_now() + longest_spin;
    for (unsigned look = 1; own.read() == seen && spinning_on.load(relaxed) == &own; ++look) {
        if (look % 16 == 0 && real_now() > ends_at)
            break;
        relax();
    }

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
    return spin_until_notified(*this, seen) || wait(seen, limit);
}

void event_count::notify() noexcept
{
    wake_sleeper(advance());
}

} // namespace lockstep::platform
