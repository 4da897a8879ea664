#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/record/describe_task.hpp>
#include <lockstep/detail/record/task_core.hpp>
#include <lockstep/detail/record/task_scope.hpp>

#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)
#include LOCKSTEP_ASIO_HEADER(cancellation_signal.hpp)

#include <cstdint>
#include <list>

namespace lockstep::detail {

/// One spawn. Its handlers never run at the same time, which is what lets any thread cancel it. Unlike a strand it
/// does not reorder them: they go straight to the group's executor, and wait only if they meet.
class [[gnu::visibility("default")]] spawned_task : public task_scope, public task_core
{
public:
    spawned_task(std::shared_ptr<task_group> owner, spawn_kind how, bool in_background) noexcept
        : task_scope(std::move(owner), how, in_background)
    {}

    [[nodiscard]] spawned_task* as_task() noexcept final { return this; }
    [[nodiscard]] std::string describe() const final { return describe_task(site->name, site->where); }
    void cancel() final { group->cancel(*this); }

    /// The coroutine. Called once, on the task's executor.
    asio::awaitable<void> begin()
    {
        if (asked_to_stop)
            std::rethrow_exception(aborted());
        begun_ = true;
        return make_body();
    }

    void end(const std::exception_ptr& thrown)
    {
        returned_ = false;
        conclude(note_outcome(thrown, asked_to_stop));
    }

    /// The coroutine has been destroyed without ending.
    [[gnu::noinline]] void abandon()
    {
        signal.slot().clear(); // it may hold executors, ours among them
        was_abandoned = true;
        note_outcome(abandoned(), false);
        conclude(group->closed() || background || asked_to_stop ? task_state::cancelled : task_state::failed);
    }

    std::shared_ptr<const spawn_site> site; ///< Set as its group admits it.
    std::uint64_t id = 0;
    asio::cancellation_signal signal;
    bool was_abandoned = false;

protected:
    /// The body has returned, so what this thread submits next is co_spawn's way to its completion handler.
    void note_return() noexcept { returned_ = true; }

private:
    using job_list = std::list<counted_job>;

    virtual asio::awaitable<void> make_body() = 0;
    virtual void drop_body() noexcept = 0;

    [[nodiscard]] std::mutex& waiters_mutex() noexcept final { return group->mutex; }

    void conclude(task_state last)
    {
        drop_body();
        publish(last, group->retire(*this, last));
    }

    // The first submission is co_spawn's, which would start the task inside spawn().
    void submit(const std::shared_ptr<relay>& self, job work, submission how) final
    {
        if (launching_) {
            launching_ = false;
            how = submission::post;
        } else if (running_frame::top != nullptr && &running_frame::top->owner == this &&
                   (returned_ || how == submission::dispatch)) {
            // Counted already, and in the right place. co_spawn's last post only keeps its handler out of its caller.
            work();
            return;
        }
        task_scope::submit(self, std::move(work), how);
    }

    // What co_spawn announces before that is the task itself, which is counted already.
    [[nodiscard]] bool counts_new_work() const noexcept final { return !launching_ && task_scope::counts_new_work(); }

    void send_cancellation() final
    {
        const auto emit = [this] {
            if (begun_ && state() == task_state::running) {
                interrupted = true;
                signal.emit(asio::cancellation_type::terminal);
            }
        };
        task_scope::submit(shared_from_this(), job(emit), submission::post);
    }

    void run(counted_job& handler) final
    {
        if (handler.may_nest_ && running_frame::contains(*this)) {
            task_scope::run(handler);
            return;
        }
        if (swap_in(occupied_, true)) {
            set_aside(handler);
            return;
        }
        try {
            group->on_run(*this);
            task_scope::run(handler);
        } catch (...) {
            vacate();
            throw;
        }
        vacate();
    }

    void vacate()
    {
        swap_in(occupied_, false);
        if (any_aside_)
            resubmit_one();
    }

    // Each side writes its own flag and then reads the other's, so one of them sees that a handler must go again.
    void set_aside(counted_job& handler)
    {
        const auto keep = handler.unit_.scope;
        {
            const std::lock_guard lock(group->mutex);
            if (!aside_)
                aside_ = std::make_unique<job_list>();
            aside_->push_back(std::move(handler));
            any_aside_ = true;
        }
        if (!occupied_)
            resubmit_one();
    }

    void resubmit_one()
    {
        std::unique_lock lock(group->mutex);
        if (!aside_ || aside_->empty())
            return;
        counted_job oldest = std::move(aside_->front());
        aside_->pop_front();
        any_aside_ = !aside_->empty();
        lock.unlock();
        send(std::move(oldest), submission::post);
    }

    void drop_handlers() noexcept final
    {
        std::unique_ptr<job_list> dropped;
        const std::lock_guard lock(group->mutex);
        dropped.swap(aside_);
    }

    bool launching_ = true;
    bool begun_ = false;
    bool returned_ = false;
    std::atomic<bool> occupied_{false};
    std::atomic<bool> any_aside_{false};
    std::unique_ptr<job_list> aside_; // under the group's lock
};

/// A spawn of `Function`, which returns an `awaitable<T>`.
template <class T, class Function>
class spawned_function final : public spawned_task
{
public:
    spawned_function(std::shared_ptr<task_group> owner, spawn_kind how, bool in_background, Function function)
        : spawned_task(std::move(owner), how, in_background), function_(std::move(function))
    {}

    [[no_unique_address]] task_value<T> result;

private:
    asio::awaitable<void> run_body(asio::awaitable<T> body)
    {
        if constexpr (std::is_void_v<T>)
            co_await std::move(body);
        else
            result.value.emplace(co_await std::move(body));
        note_return();
    }

    asio::awaitable<void> make_body() override
    {
        asio::awaitable<T> body = (*function_)();
        if (!body.valid())
            throw usage_error(describe() + " was given an empty awaitable.\nAn awaitable can be spawned only once.");
        return run_body(std::move(body));
    }

    void drop_body() noexcept override { function_.reset(); }

    std::optional<Function> function_;
};

} // namespace lockstep::detail
