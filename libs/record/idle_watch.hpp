#pragma once

#include <lockstep/detail/record/completion.hpp>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

namespace lockstep {
class test_context;
}

namespace lockstep::detail {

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
    /// Gives the outcome of an asynchronous wait. It is called once, and must keep the watch alive.
    using verdict = std::function<std::exception_ptr(wait_end)>;

    /// The owner keeps calls apart. It runs no handler.
    void set(bool idle) noexcept;

    [[nodiscard]] bool idle() const noexcept { return idle_; }

    /// Drives `context` for up to `limit` of virtual time.
    wait_end drive(test_context& context, std::chrono::nanoseconds limit);

    /// Blocks for up to `limit` of real time.
    wait_end block(std::chrono::nanoseconds limit);

    /// Both at once: `context` is driven, with its clock held, for up to `limit` of real time.
    wait_end drive_in_real_time(test_context& context, std::chrono::nanoseconds limit);

    /// `limit` is on the clock of `executor`, where `judge` is called and `waiter` is dispatched from.
    void start(const boost::asio::any_io_executor& executor, std::chrono::nanoseconds limit,
               std::shared_ptr<completion> waiter, verdict judge);

private:
    class timed_wait;

    wait_end block(std::chrono::nanoseconds limit, const bool& called_off);

    std::atomic<bool> idle_{true};
    std::atomic<std::size_t> listeners_{0};
    std::mutex mutex_;
    std::condition_variable changed_;
    std::list<timed_wait*> waits_;
};

/// Throws `usage_error` if `limit` is negative.
void check_limit(std::string_view verb, std::chrono::nanoseconds limit);

/// Whether an asynchronous wait can start. If not, `waiter` has been given a `usage_error`.
bool accept_wait(completion& waiter, std::chrono::nanoseconds limit, bool context_gone);

/// The error for a wait that did not end in `idle`. `context` is the `test_context` whose own account of what is
/// pending takes the place of `lines`, or null.
std::exception_ptr wait_error(wait_end end, std::string_view what, std::chrono::nanoseconds limit,
                              test_context* context, const std::vector<std::string>& lines, std::string_view remedy);

} // namespace lockstep::detail
