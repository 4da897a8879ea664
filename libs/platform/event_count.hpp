#pragma once

#include "platform/time.hpp"

#include <atomic>

namespace lockstep::platform {

/// To spin on the processor that the next thread needs would only hold that up, so there a thread yields. On a busy
/// machine that gives a whole time slice away. Threads then sleep at once, for a hundred times as long: until this.
inline constinit std::atomic<nanoseconds> yields_again_at{};

/// An event count: a thread reads it, looks at its condition, and sleeps until another has advanced it.
class event_count
{
public:
    [[nodiscard]] std::uint32_t read() const noexcept { return count_.load(std::memory_order_acquire); }

    /// Returns false if `limit` of real time passed and `read()` is still `seen`.
    bool wait(std::uint32_t seen, nanoseconds limit) noexcept;

    /// The same for a member that waits for its turn. That often comes in less time than the kernel takes to wake a
    /// thread, so it first spins for a while, if that has lately paid.
    bool wait_for_turn(std::uint32_t seen, nanoseconds limit) noexcept;

    void notify() noexcept;

    /// The first half of that. Returns what is still to be given to `wake_sleeper`.
    [[nodiscard]] std::atomic<std::uint32_t>* advance() noexcept
    {
        processor_of_latest_.store(processor_.load(std::memory_order_relaxed), std::memory_order_relaxed);
        ++count_;
        return sleepers_ != 0 ? &count_ : nullptr;
    }

private:
    static constexpr int unknown = -1;

    /// That of the thread that was notified last.
    static inline constinit std::atomic<int> processor_of_latest_{unknown};

    std::atomic<int> processor_{unknown}; ///< On which its thread last waited for a turn.
    std::atomic<std::uint32_t> count_{0};
    std::atomic<std::uint32_t> sleepers_{0};
};

} // namespace lockstep::platform
