#pragma once

#include <lockstep/detail/record/context_bound.hpp>
#include <lockstep/detail/record/destination.hpp>
#include <lockstep/detail/record/spawn_site.hpp>
#include <lockstep/detail/record/work_count.hpp>
#include <lockstep/task_state.hpp>

#include <vector>

namespace lockstep::detail {

/// What the copies of one spawner share: it admits, retires and cancels their tasks. Any thread.
class [[gnu::visibility("default")]] task_group : public work_count, public context_bound
{
public:
    using launcher = void (*)(std::shared_ptr<spawned_task>);

    task_group(const placement& place, launcher start) : launch(start), targets_(place) {}
    task_group(const task_group&) = delete;
    task_group& operator=(const task_group&) = delete;
    virtual ~task_group() = default;

    /// True once the context has shut down. There is then no destination.
    [[nodiscard]] bool closed() const noexcept { return targets_.closed(); }
    [[nodiscard]] asio::execution_context& context() const noexcept { return targets_.context(); }

    [[nodiscard]] const destination& destination_of(spawn_kind kind) const noexcept
    {
        return kind == spawn_kind::attached ? targets_.inside() : targets_.outside();
    }

    /// The member whose handler this thread is running, or null.
    [[nodiscard]] group_member* running_here() const noexcept
    {
        return static_cast<group_member*>(running_frame::innermost_of(this));
    }

    /// Counts a new task, and sets its `site`. Its parent is still counted, so there is no moment at which neither is.
    void admit(group_member& task, std::shared_ptr<const spawn_site>& site, const spawn_options& options,
               const code_location& where)
    {
        group_member* parent = running_here();
        const std::lock_guard lock(mutex);
        if (!latest_site_ || !latest_site_->is_for(options, where))
            latest_site_ = std::make_shared<spawn_site>(options, where);
        site = latest_site_;
        on_spawn(*task.as_task(), parent != nullptr ? parent->as_task() : nullptr);

        // A cancellation that is on its way to the parent would otherwise miss the child.
        if (parent != nullptr && parent->running && reaches(parent->cancelled_by, task)) {
            task.cancelled_by = parent->cancelled_by;
            task.asked_to_stop.store(true, std::memory_order_relaxed);
        }
        task.running = true;
        task.units.store(1, std::memory_order_relaxed);
        refresh(task, true);
    }

    /// Returns its lock, under which the task is to publish its end.
    [[nodiscard]] std::unique_lock<std::mutex> retire(group_member& task, task_state end)
    {
        std::unique_lock lock(mutex);
        on_end(*task.as_task(), end);
        task.running = false;
        refresh(task, task.waits == 0 ? drop_own_unit(task) : task.units != 0);
        return lock;
    }

    void cancel(group_member& task)
    {
        std::unique_lock lock(mutex);
        if (!task.running)
            return;
        ask_to_stop(task);
        lock.unlock();
        task.send_cancellation();
    }

    void cancel(cancel_reach reach)
    {
        std::vector<std::shared_ptr<group_member>> tasks;
        std::unique_lock lock(mutex);
        for (group_member& each : members)
            if (each.running && reaches(reach, each))
                tasks.push_back(each.shared_from_this());
        for (const auto& task : tasks) {
            task->cancelled_by = std::max(task->cancelled_by, reach);
            ask_to_stop(*task);
        }
        lock.unlock();
        for (const auto& task : tasks)
            task->send_cancellation();
    }

    void leave(asio::execution_context&) noexcept override
    {
        std::vector<std::shared_ptr<group_member>> left;
        std::unique_lock lock(mutex);
        const auto dropped = targets_.close();
        for (group_member& each : members)
            left.push_back(each.shared_from_this());
        lock.unlock();
        for (const auto& each : left)
            each->drop_handlers();
    }

    /// A handler of `task` is about to run on this thread.
    virtual void on_run(const spawned_task&) {}

    const launcher launch;

protected:
    // These are called under the lock, and set the task's times.
    virtual void on_spawn(spawned_task& task, const spawned_task* parent) = 0;
    virtual void on_end(spawned_task& task, task_state end) = 0;

private:
    static bool reaches(cancel_reach reach, const group_member& task) noexcept
    {
        return reach == cancel_reach::all || (reach == cancel_reach::attached && task.kind == spawn_kind::attached);
    }

    /// Returns whether the task has units left. The first try spares a lone thread an atomic operation.
    static bool drop_own_unit(group_member& task) noexcept
    {
        return add_unless_zero(task.units, -1) || task.units.fetch_sub(1) != 1;
    }

    void ask_to_stop(group_member& task) noexcept
    {
        task.asked_to_stop = true;
        refresh(task, task.units != 0);
    }

    void on_any_member(bool any) noexcept final { targets_.keep_running(any); }

    destinations targets_;
    std::shared_ptr<const spawn_site> latest_site_;
};

} // namespace lockstep::detail
