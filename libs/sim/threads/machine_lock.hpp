#pragma once

#include "platform/event_count.hpp"
#include "sim/threads/thread_state.hpp"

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

    /// The thread that waits on `events` will want the lock, so it is woken once the caller has let go of that.
    static void notify_on_unlock(platform::event_count& events) noexcept;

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

} // namespace lockstep::sim
