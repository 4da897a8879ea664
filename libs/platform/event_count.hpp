#pragma once

#include "platform/time.hpp"

#include <atomic>

namespace lockstep::platform {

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
        ++count_;
        return sleepers_ != 0 ? &count_ : nullptr;
    }

private:
    std::atomic<std::uint32_t> count_{0};
    std::atomic<std::uint32_t> sleepers_{0};
};

} // namespace lockstep::platform
