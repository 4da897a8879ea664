#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/record/spawned_task.hpp>

#include LOCKSTEP_ASIO_HEADER(co_spawn.hpp)

namespace lockstep::detail {

/// The completion handler of a task's `co_spawn`. It must have no executor of its own: before Boost 1.83, `co_spawn`
/// would then pass a cancellation on through a signal that may be gone.
class task_ending
{
public:
    using cancellation_slot_type = asio::cancellation_slot;

    explicit task_ending(std::shared_ptr<spawned_task> task) noexcept : task_(std::move(task)) {}
    task_ending(task_ending&&) noexcept = default;

    ~task_ending()
    {
        if (task_)
            task_->abandon();
    }

    [[nodiscard]] cancellation_slot_type get_cancellation_slot() const noexcept { return task_->signal.slot(); }

    void operator()(const std::exception_ptr& thrown) { std::exchange(task_, nullptr)->end(thrown); }

private:
    std::shared_ptr<spawned_task> task_;
};

/// A template, so that only the files that make a spawner pay for compiling `co_spawn`.
template <class Executor = asio::any_io_executor>
void launch_task(std::shared_ptr<spawned_task> task)
{
    const Executor executor = relay_access::executor_of(task);
    const auto begin = [started = task.get()] { return started->begin(); };
    asio::co_spawn(executor, begin, task_ending(std::move(task)));
}

/// The group of a spawner that records nothing.
class plain_group final : public task_group
{
public:
    using task_group::task_group;

private:
    void on_spawn(spawned_task& task, const spawned_task*) override
    {
        task.started_at = std::chrono::steady_clock::now();
    }

    void on_end(spawned_task& task, task_state) override { task.ended_at = std::chrono::steady_clock::now(); }
};

} // namespace lockstep::detail
