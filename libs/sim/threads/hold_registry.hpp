#pragma once

#include "platform/poller.hpp"

#include <lockstep/pending.hpp>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>

namespace lockstep::sim {

/// The `clock_hold`s of one context. They share it, since they may outlive the context. Any thread.
class hold_registry
{
public:
    struct hold
    {
        std::chrono::nanoseconds limit;
        std::string reason;
    };

    explicit hold_registry(platform::poller& waiter) noexcept : waiter_(&waiter) {}

    std::uint64_t add(hold entry);
    void remove(std::uint64_t id) noexcept;

    /// The context has ended.
    void close() noexcept;

    [[nodiscard]] bool any() const noexcept { return count_.load() != 0; }

    /// True once after each release. Ask after `any()`: what the holder posted must be looked for again.
    [[nodiscard]] bool take_release() noexcept { return released_.load() && released_.exchange(false); }

    /// There is no hold, and no release to take.
    [[nodiscard]] bool is_quiet() const noexcept { return !any() && !released_.load(); }

    /// The longest of the holds' limits.
    [[nodiscard]] std::chrono::nanoseconds limit() const;

    /// Adds a line for each hold, oldest first.
    void describe(pending_work& work) const;

private:
    mutable std::mutex mutex_;
    platform::poller* waiter_;
    std::map<std::uint64_t, hold> holds_;
    std::uint64_t last_id_ = 0;
    std::atomic<std::size_t> count_{0};
    std::atomic<bool> released_{false};
};

} // namespace lockstep::sim
