#pragma once

#include <sys/epoll.h>

#include <atomic>
#include <chrono>
#include <cstddef>
#include <span>

namespace lockstep::platform {

/// Waits for real descriptors, or until another thread calls. It opens nothing until one is needed.
class poller
{
public:
    poller() = default;
    poller(const poller&) = delete;
    poller& operator=(const poller&) = delete;
    ~poller();

    /// `epoll_ctl` for a real descriptor. Any thread.
    int watch(int operation, int descriptor, epoll_event* event) noexcept;

    /// True once a real descriptor has been watched.
    [[nodiscard]] bool in_use() const noexcept { return epoll_.load(std::memory_order_acquire) >= 0; }

    /// Does not block. Returns how many events it wrote.
    std::size_t take_ready(std::span<epoll_event> events) const noexcept;

    /// From here on, `wake()` ends the next `wait()`. Look for work between the two.
    void prepare_to_wait();

    /// Returns false if `limit` of real time passed with no `wake()` and no ready descriptor.
    bool wait(std::chrono::nanoseconds limit) noexcept;

    /// Any thread.
    void wake() noexcept
    {
        if (waiting_.load()) [[unlikely]]
            notify();
    }

private:
    void notify() const noexcept;

    std::atomic<int> epoll_{-1};
    int eventfd_ = -1;
    std::atomic<bool> waiting_{false};
};

} // namespace lockstep::platform
