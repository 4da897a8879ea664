#pragma once

#include <lockstep/detail/core/cancellation.hpp>
#include <lockstep/detail/record/completion.hpp>
#include <lockstep/error.hpp>
#include <lockstep/task_state.hpp>

#include <atomic>
#include <chrono>
#include <list>
#include <memory>
#include <mutex>
#include <string>

namespace lockstep::detail {

/// A task's exception, and whether anyone has been given it. A recorder shares it with the task's handles.
struct task_failure
{
    explicit task_failure(std::exception_ptr thrown) noexcept : exception(std::move(thrown)) {}

    std::exception_ptr exception;
    std::atomic<bool> seen{false};
};

/// What the handles of one task share, but for its value. Any thread.
class [[gnu::visibility("default")]] task_core
{
public:
    using time_point = std::chrono::steady_clock::time_point;

    task_core() = default;
    task_core(const task_core&) = delete;
    task_core& operator=(const task_core&) = delete;
    virtual ~task_core() = default;

    virtual void cancel() = 0;

    /// For messages.
    [[nodiscard]] virtual std::string describe() const = 0;

    [[nodiscard]] task_state state() const noexcept { return state_.load(std::memory_order_acquire); }

    /// Throws unless the task has finished.
    void check_finished() const
    {
        if (state() == task_state::running)
            throw usage_error(describe() + " has not ended, so it has no result yet.\nDrive the context, call "
                                           "wait_idle(), or co_await the handle's result().");
        if (failure) {
            failure->seen = true;
            std::rethrow_exception(failure->exception);
        }
    }

    /// Completes `waiter` when the task ends. Cancelling the wait leaves the task alone.
    static void await(const std::shared_ptr<task_core>& self, const std::shared_ptr<completion>& waiter)
    {
        std::unique_lock lock(self->waiters_mutex());
        if (self->state() != task_state::running) {
            lock.unlock();
            waiter->on_cancel = [] {};
            waiter->post(nullptr);
            return;
        }
        if (!self->waiters_)
            self->waiters_ = std::make_unique<waiter_list>();
        const auto place = self->waiters_->insert(self->waiters_->end(), waiter);
        waiter->on_cancel = [weak = std::weak_ptr(self), place, once = true]() mutable {
            if (const auto awaited = weak.lock(); awaited && std::exchange(once, false))
                awaited->give_up(place);
        };
    }

    // Written before the task ends, and read after.
    time_point started_at{};
    time_point ended_at{};
    std::shared_ptr<task_failure> failure;
    bool interrupted = false; ///< A cancellation arrived while it ran.

protected:
    /// Keeps `thrown`, if there is one, and returns the state that it leads to.
    task_state note_outcome(const std::exception_ptr& thrown, bool asked_to_stop)
    {
        if (!thrown)
            return task_state::finished;
        failure = std::make_shared<task_failure>(thrown);
        return asked_to_stop && is_cancellation(thrown) ? task_state::cancelled : task_state::failed;
    }

    /// What a task that will never end ends with.
    [[nodiscard]] std::exception_ptr abandoned() const
    {
        return std::make_exception_ptr(
            error(describe() + " was destroyed before it ended.\nEither its context was destroyed first, or an "
                               "operation dropped its completion handler without calling it."));
    }

    /// `lock` is on `waiters_mutex()`.
    void publish(task_state end, std::unique_lock<std::mutex> lock)
    {
        state_.store(end, std::memory_order_release);
        const auto waiters = std::move(waiters_);
        lock.unlock();
        if (waiters)
            for (const auto& waiter : *waiters)
                waiter->post(nullptr);
    }

private:
    using waiter_list = std::list<std::shared_ptr<completion>>;

    [[nodiscard]] virtual std::mutex& waiters_mutex() noexcept = 0;

    void give_up(waiter_list::iterator place)
    {
        std::unique_lock lock(waiters_mutex());
        if (state() != task_state::running)
            return;
        const auto waiter = std::move(*place);
        waiters_->erase(place);
        lock.unlock();
        waiter->post(aborted());
    }

    std::atomic<task_state> state_{task_state::running};
    std::unique_ptr<waiter_list> waiters_;
};

/// Where a task leaves its value.
template <class T>
struct task_value
{
    std::optional<T> value;
    std::atomic<bool> taken{false};
};

template <>
struct task_value<void>
{};

} // namespace lockstep::detail
