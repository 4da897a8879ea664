#include "record/idle_watch.hpp"

#include "core/context_access.hpp"
#include "record/other_threads.hpp"
#include "record/test_context_of.hpp"

#include <lockstep/clock_hold.hpp>
#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/lone_thread.hpp>

#include LOCKSTEP_ASIO_HEADER(steady_timer.hpp)

#include <thread>

namespace lockstep::detail {
namespace {

using std::chrono::nanoseconds;

constexpr verb_name wait_idle_verb{"wait_idle()", "async_wait_idle()"};

/// A varied schedule may stall the work that is waited for. That is not to count against the limit.
nanoseconds with_stalls(test_context& context, nanoseconds limit)
{
    const nanoseconds stalls =
        context_access::driver_of(context).varied() ? context.options().max_stall : nanoseconds();
    return std::min(limit, nanoseconds::max() - stalls) + stalls;
}

/// A hold that outlasts a real wait of `limit`.
clock_hold hold_for(test_context& context, nanoseconds limit)
{
    if (joins_a_simulation())
        return {};
    return {context,
            std::min(limit, longest_real_wait) + std::min(context.options().real_time_limit, longest_real_wait) +
                std::chrono::seconds(1),
            "a wait for real threads"};
}

} // namespace

/// One asynchronous wait. It always ends in its timer's handler, so the context owns it.
class idle_watch::timed_wait : public std::enable_shared_from_this<timed_wait>
{
public:
    timed_wait(idle_watch& watch, const asio::any_io_executor& executor, std::shared_ptr<completion> waiter,
               error_function error_for)
        : error_for_(std::move(error_for)),
          watch_(watch),
          virtual_(test_context_of(executor)),
          timer_(executor),
          waiter_(std::move(waiter))
    {}

    timed_wait(const timed_wait&) = delete;
    timed_wait& operator=(const timed_wait&) = delete;

    ~timed_wait()
    {
        const std::lock_guard lock(watch_.mutex_);
        stop_listening();
    }

    void begin(nanoseconds limit)
    {
        waiter_->on_cancel = ender(wait_end::cancelled);

        std::optional<clock_of_other_threads> real;
        if (virtual_ != nullptr) {
            limit = with_stalls(*virtual_, limit);
        } else {
            real.emplace();
            // A test_context would take a coroutine that waits for real threads for a deadlock.
            if (test_context* home = waiter_->home != nullptr ? as_test_context(*waiter_->home) : nullptr)
                hold_ = hold_for(*home, limit);
        }

        const std::lock_guard lock(watch_.mutex_);
        timer_.expires_after(limit);
        listen_to_timer();
        place_ = watch_.waits_.insert(watch_.waits_.end(), this);
        ++watch_.listeners_;
        if (watch_.idle_)
            end(wait_end::idle);
    }

    /// Under the watch's lock.
    void end(wait_end how)
    {
        if (!place_)
            return;
        stop_listening();
        end_ = how;
        timer_.cancel();
    }

private:
    std::function<void()> ender(wait_end how)
    {
        return [weak = weak_from_this(), how] {
            if (const auto self = weak.lock()) {
                const std::lock_guard lock(self->watch_.mutex_);
                self->end(how);
            }
        };
    }

    void stop_listening()
    {
        if (place_) {
            watch_.waits_.erase(*std::exchange(place_, std::nullopt));
            --watch_.listeners_;
        }
    }

    void listen_to_timer()
    {
        timer_.async_wait([self = shared_from_this()](asio_error_code) { self->on_timer(); });
    }

    void on_timer()
    {
        std::unique_lock lock(watch_.mutex_);
        if (place_ && virtual_ != nullptr) {
            // Work that ends at the very instant of the limit is in time.
            timer_.expires_at(asio::steady_timer::time_point::max());
            listen_to_timer();
            context_access::driver_of(*virtual_).when_settled(ender(wait_end::limit));
            return;
        }
        stop_listening();
        lock.unlock();
        waiter_->dispatch(error_for_(end_));
        hold_.release();
    }

    error_function error_for_; // first, because it keeps the watch alive
    idle_watch& watch_;
    test_context* virtual_;
    asio::steady_timer timer_;
    std::shared_ptr<completion> waiter_;
    clock_hold hold_;
    std::optional<std::list<timed_wait*>::iterator> place_;
    wait_end end_ = wait_end::limit;
};

// A listener signs up and then reads the flag, and this does the reverse, so one of them sees the other.
void idle_watch::set(bool idle) noexcept
{
    if (idle_.load(std::memory_order_relaxed) == idle)
        return;
    swap_in(idle_, idle);
    if (!idle || listeners_ == 0)
        return;
    const std::lock_guard lock(mutex_);
    while (!waits_.empty())
        waits_.front()->end(wait_end::idle);
    changed_.notify_all();
}

wait_end idle_watch::drive(test_context& context, nanoseconds limit)
{
    if (context_access::drive_until(context, wait_idle_verb, [this] { return idle(); }, with_stalls(context, limit)))
        return wait_end::idle;
    driver& driven = context_access::driver_of(context);
    return driven.events().next_deadline() > driven.session().clock().horizon() ? wait_end::deadlock : wait_end::limit;
}

wait_end idle_watch::block(nanoseconds limit)
{
    return block(limit, false);
}

wait_end idle_watch::block(nanoseconds limit, const bool& called_off)
{
    const clock_of_other_threads real;
    std::unique_lock lock(mutex_);
    ++listeners_;
    const bool ended = changed_.wait_for(lock, std::min(limit, longest_real_wait), [&] { return idle_ || called_off; });
    --listeners_;
    return ended ? wait_end::idle : wait_end::limit;
}

// The context's thread can wait for only one thing, so another keeps the time, and wakes it by releasing a hold.
wait_end idle_watch::drive_in_real_time(test_context& context, nanoseconds limit)
{
    if (joins_a_simulation())
        return drive(context, limit);

    bool called_off = false;
    std::atomic<bool> over{false};
    wait_end end = wait_end::idle;
    std::thread timekeeper([&, hold = hold_for(context, limit)]() mutable {
        end = block(limit, called_off);
        over = true;
        hold.release();
    });
    const auto join = [&] {
        {
            const std::lock_guard lock(mutex_);
            called_off = true;
        }
        changed_.notify_all();
        timekeeper.join();
    };

    try {
        context_access::drive_until(context, wait_idle_verb, [&] { return over || idle(); }, nanoseconds::max());
    } catch (...) {
        join();
        throw;
    }
    join();
    return end;
}

void idle_watch::start(const asio::any_io_executor& executor, nanoseconds limit, std::shared_ptr<completion> waiter,
                       error_function error_for)
{
    std::make_shared<timed_wait>(*this, executor, std::move(waiter), std::move(error_for))->begin(limit);
}

} // namespace lockstep::detail
