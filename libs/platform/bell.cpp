#include "platform/bell.hpp"

#include "platform/futex.hpp"
#include "sim/threads/machine_lock.hpp"

namespace lockstep::sim {
namespace {

// Only the latest thread to park spins, so a simulation keeps at most two processors busy. Spinning is in vain on a
// busy machine or among many threads, so after each miss it is left out for twice as many waits.
constinit std::atomic<const bell*> spinning_bell{nullptr};
constinit std::atomic<int> waits_to_skip{0};
constinit std::atomic<int> next_skip{0};

bool spin_until_rung(const bell& own, std::uint32_t seen) noexcept
{
    constexpr auto relaxed = std::memory_order_relaxed;
    constexpr std::chrono::microseconds longest_spin(100);
    constexpr int longest_skip = 1024;

    if (const int left = waits_to_skip.load(relaxed); left > 0) {
        waits_to_skip.store(left - 1, relaxed);
        spinning_bell.store(nullptr, relaxed);
        return false;
    }
    spinning_bell.store(&own, relaxed);
    const nanoseconds ends_at = real_now() + longest_spin;
    for (unsigned look = 1; own.rings() == seen && spinning_bell.load(relaxed) == &own; ++look) {
        if (look % 16 == 0 && real_now() > ends_at)
            break;
        relax();
    }

    const bool rung = own.rings() != seen;
    const int skip = next_skip.load(relaxed);
    next_skip.store(rung ? skip / 2 : std::min(2 * skip + 1, longest_skip), relaxed);
    if (!rung)
        waits_to_skip.store(skip, relaxed);
    return rung;
}

} // namespace

// A sleeper counts itself and then the kernel looks at the rings, and a ringer does the reverse.
bool bell::wait(std::uint32_t seen, nanoseconds limit) noexcept
{
    ++sleepers_;
    const long result = sleep_on(rings_, seen, limit);
    --sleepers_;
    return result != -ETIMEDOUT;
}

bool bell::wait_for_turn(std::uint32_t seen, nanoseconds limit) noexcept
{
    return spin_until_rung(*this, seen) || wait(seen, limit);
}

void bell::ring() noexcept
{
    ++rings_;
    if (sleepers_ != 0)
        wake_sleeper(&rings_);
}

void bell::ring_on_unlock() noexcept
{
    ++rings_;
    if (sleepers_ != 0)
        machine_lock::wake_on_unlock(rings_);
}

} // namespace lockstep::sim
