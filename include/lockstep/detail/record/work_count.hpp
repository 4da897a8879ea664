#pragma once

#include <lockstep/detail/core/lone_thread.hpp>
#include <lockstep/detail/record/group_member.hpp>

#include <mutex>

namespace lockstep::detail {

/// An exact count of the members of a group that have work. Any thread.
class [[gnu::visibility("default")]] work_count
{
public:
    void add_unit(group_member& member) noexcept
    {
        if (!add_unless_zero(member.units, 1))
            add_under_lock(member, 1);
    }

    void remove_unit(group_member& member) noexcept
    {
        if (!add_unless_zero(member.units, -1))
            add_under_lock(member, -1);
    }

    /// It also guards what the members seldom share, which keeps a task small.
    mutable std::mutex mutex;

protected:
    ~work_count() = default;

    // All from here on is under the lock.
    virtual void on_any_member(bool any) noexcept = 0;
    virtual void on_activity_changed() noexcept {}

    /// Takes the task's own unit out of the count while it waits for the others.
    void begin_wait(group_member& task) noexcept
    {
        if (task.waits++ == 0 && task.running)
            refresh(task, --task.units != 0);
    }

    void end_wait(group_member& task) noexcept
    {
        if (--task.waits == 0 && task.running) {
            ++task.units;
            refresh(task, true);
        }
    }

    void refresh(group_member& member, bool has_units) noexcept
    {
        // A background task that has been cancelled is about to end, so it is waited for.
        const bool ignored = member.background && !(member.running && member.asked_to_stop);
        const activity now = !has_units && !member.running ? activity::none
                             : ignored                     ? activity::background
                             : has_units                   ? activity::busy
                                                           : activity::waiting;
        const activity before = std::exchange(member.doing, now);
        if (now == before)
            return;

        if (before == activity::none) {
            if (members.empty())
                on_any_member(true);
            members.push_back(member);
        } else if (now == activity::none) {
            members.erase(member);
            if (members.empty())
                on_any_member(false);
        }
        busy = busy + (now == activity::busy ? 1 : 0) - (before == activity::busy ? 1 : 0);
        waiting = waiting + (now == activity::waiting ? 1 : 0) - (before == activity::waiting ? 1 : 0);
        if (busy == 0 || (busy == 1 && now == activity::busy))
            on_activity_changed();
    }

    /// Those that have work, oldest first.
    linked_list<group_member> members;
    std::size_t busy = 0;
    std::size_t waiting = 0;

private:
    [[gnu::noinline]] void add_under_lock(group_member& member, int change) noexcept
    {
        const std::lock_guard lock(mutex);
        if (change > 0)
            refresh(member, true);
        const int units = member.units += change;
        if (change < 0)
            refresh(member, units != 0);
    }
};

} // namespace lockstep::detail
