#pragma once

#include <lockstep/detail/record/completion.hpp>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <list>
#include <memory>
#include <mutex>

namespace lockstep {
class test_context;
}

namespace lockstep::detail {

// Longer than any test, and short enough to add to any clock's reading.
inline constexpr std::chrono::nanoseconds longest_real_wait = std::chrono::years(10);

enum class wait_end
{
    idle,
    limit,
    deadlock,
    cancelled
};

/// A flag that says "idle", and the ways to wait for it on either kind of time. Any thread.
class idle_watch
{
public:
    /// Gives the error, if any, that an asynchronous wait ends with. It is called once, and must keep the watch alive.
    using error_function = std::function<std::exception_ptr(wait_end)>;

    /// The owner keeps calls apart. It runs no handler.
    void set(bool idle) noexcept;

    [[nodiscard]] bool idle() const noexcept { return idle_; }

    /// Drives `context` for up to `limit` of virtual time.
    wait_end drive(test_context& context, std::chrono::nanoseconds limit);

    /// Blocks for up to `limit` of real time.
    wait_end block(std::chrono::nanoseconds limit);

    /// Both at once: `context` is driven, with its clock held, for up to `limit` of real time.
    wait_end drive_in_real_time(test_context& context, std::chrono::nanoseconds limit);

    /// `limit` is on the clock of `executor`, where `error_for` is called and `waiter` is dispatched from.
    void start(const asio::any_io_executor& executor, std::chrono::nanoseconds limit,
               std::shared_ptr<completion> waiter, error_function error_for);

private:
    class timed_wait;

    wait_end block(std::chrono::nanoseconds limit, const bool& called_off);

    std::atomic<bool> idle_{true};
    std::atomic<std::size_t> listeners_{0};
    std::mutex mutex_;
    std::condition_variable changed_;
    std::list<timed_wait*> waits_;
};

} // namespace lockstep::detail
