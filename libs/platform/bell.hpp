#pragma once

#include "sim/clock/virtual_clock.hpp"

#include <atomic>

namespace lockstep::sim {

/// What one thread sleeps on, until another has changed what it waits for.
class bell
{
public:
    [[nodiscard]] std::uint32_t rings() const noexcept { return rings_.load(std::memory_order_acquire); }

    /// Returns false if `limit` of real time passed and `rings()` is still `seen`.
    bool wait(std::uint32_t seen, nanoseconds limit) noexcept;

    /// The same for a member that waits for its turn. That often comes in less time than the kernel takes to wake a
    /// thread, so it first spins for a while, if that has lately paid.
    bool wait_for_turn(std::uint32_t seen, nanoseconds limit) noexcept;

    void ring() noexcept;

    /// The sleeper will want the lock, so it is woken once the caller has let go of that.
    void ring_on_unlock() noexcept;

private:
    std::atomic<std::uint32_t> rings_{0};
    std::atomic<std::uint32_t> sleepers_{0};
};

} // namespace lockstep::sim
