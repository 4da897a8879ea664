#pragma once

#include "sim/thread_state.hpp"

#include <atomic>

namespace lockstep::sim {

/// Guards all that members, survivors and outsiders share: threads, waits, descriptors and a simulation's network.
/// There is one for the process. It nests, and a thread that blocks lets go of it meanwhile.
class machine_lock
{
public:
    machine_lock() noexcept;
    machine_lock(const machine_lock&) = delete;
    machine_lock& operator=(const machine_lock&) = delete;
    ~machine_lock();

    /// Whether another thread waits for it.
    [[nodiscard]] static bool contended() noexcept;

    /// In the child of a `fork`, where whoever held it does not exist.
    static void reset() noexcept;
};

/// Lets go of the lock, however deeply it is held, for a real wait.
class machine_unlock
{
public:
    machine_unlock() noexcept;
    machine_unlock(const machine_unlock&) = delete;
    machine_unlock& operator=(const machine_unlock&) = delete;
    ~machine_unlock();

private:
    int depth_;
};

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
