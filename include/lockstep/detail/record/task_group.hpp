#pragma once

#include <lockstep/detail/record/context_bound.hpp>
#include <lockstep/detail/record/destination.hpp>
#include <lockstep/spawn_options.hpp>
#include <lockstep/task_state.hpp>

#include <boost/intrusive/list.hpp>

#include <atomic>
#include <chrono>
#include <mutex>
#include <tuple>
#include <vector>

namespace lockstep::detail {

class spawned_task;

/// While one exists, it decides whether work that this thread announces on a spawner's executor is counted.
class BOOST_SYMBOL_VISIBLE counting_rule
{
public:
    explicit counting_rule(bool counts) noexcept : counts_(counts), outer_(std::exchange(current_, this)) {}
    counting_rule(const counting_rule&) = delete;
    counting_rule& operator=(const counting_rule&) = delete;
    ~counting_rule() { current_ = outer_; }

    [[nodiscard]] static bool says_or(bool otherwise) noexcept
    {
        return current_ != nullptr ? current_->counts_ : otherwise;
    }

private:
    static inline thread_local const counting_rule* current_ = nullptr;

    bool counts_;
    const counting_rule* outer_;
};

/// Keeps the context of `executor` running, whoever asks.
inline boost::asio::any_io_executor hold_work(const boost::asio::any_io_executor& executor)
{
    const counting_rule always(true);
    return boost::asio::prefer(executor, boost::asio::execution::outstanding_work.tracked);
}

/// Which tasks a cancellation takes in.
enum class cancel_reach : unsigned char
{
    none,
    attached,
    all
};

/// A task, or the spawner's own executor, and the work that is outstanding on it.
class BOOST_SYMBOL_VISIBLE group_member
    : public relay,
      public std::enable_shared_from_this<group_member>,
      public boost::intrusive::list_base_hook<boost::intrusive::link_mode<boost::intrusive::normal_link>>
{
public:
    /// What it means for a wait.
    enum class standing : unsigned char
    {
        absent,     ///< It has no work.
        background, ///< It has work that no wait is held up by.
        parked,     ///< It is a task that does nothing but wait for the others.
        busy
    };

    group_member(spawn_kind where, bool in_background) noexcept : kind(where), background(in_background) {}

    [[nodiscard]] virtual spawned_task* as_task() noexcept { return nullptr; }
    virtual void send_cancellation() {}
    virtual void drop_handlers() noexcept {}

    const spawn_kind kind;
    const bool background;

    /// One for each handler and each operation, and one for a running task that is not parked. It reaches zero and
    /// leaves zero only under the group's lock.
    std::atomic<std::size_t> units{0};
    std::atomic<bool> asked_to_stop{false};

    // Under the group's lock.
    standing stands = standing::absent;
    cancel_reach swept = cancel_reach::none;
    bool running = false;
    unsigned parks = 0;
};

/// What the copies of one spawner share: where its tasks run, and an exact account of their work. Any thread.
class BOOST_SYMBOL_VISIBLE task_group : public context_bound
{
public:
    using launcher = void (*)(std::shared_ptr<spawned_task>);
    using standing = group_member::standing;

    task_group(const placement& place, launcher start)
        : launch(start),
          context(boost::asio::query(place.inside, boost::asio::execution::context)),
          inside_(place.inside),
          outside_(place.outside)
    {}

    task_group(const task_group&) = delete;
    task_group& operator=(const task_group&) = delete;
    virtual ~task_group() = default;

    /// True once the context has shut down. There is then no destination.
    [[nodiscard]] bool closed() const noexcept { return closed_.load(std::memory_order_acquire); }

    [[nodiscard]] const destination& destination_of(spawn_kind kind) const noexcept
    {
        return kind == spawn_kind::attached ? inside_ : outside_;
    }

    /// The member whose handler this thread is running, or null.
    [[nodiscard]] group_member* running_here() const noexcept
    {
        return static_cast<group_member*>(running_frame::innermost_of(this));
    }

    void add_unit(group_member& member) noexcept
    {
        for (std::size_t seen = member.units.load(std::memory_order_relaxed); seen != 0;)
            if (member.units.compare_exchange_weak(seen, seen + 1, std::memory_order_acq_rel))
                return;
        const std::lock_guard lock(mutex);
        refresh(member, true);
        ++member.units;
    }

    void remove_unit(group_member& member) noexcept
    {
        for (std::size_t seen = member.units.load(std::memory_order_relaxed); seen > 1;)
            if (member.units.compare_exchange_weak(seen, seen - 1, std::memory_order_acq_rel))
                return;
        const std::lock_guard lock(mutex);
        refresh(member, --member.units != 0);
    }

    /// Counts a new task. Its parent is still counted, so there is no moment at which neither is.
    void admit(group_member& task)
    {
        group_member* parent = running_here();
        const std::lock_guard lock(mutex);
        on_spawn(*task.as_task(), parent != nullptr ? parent->as_task() : nullptr);

        // A cancellation that is on its way to the parent would otherwise miss the child.
        if (parent != nullptr && parent->running && reaches(parent->swept, task)) {
            task.swept = parent->swept;
            task.asked_to_stop.store(true, std::memory_order_relaxed);
        }
        task.running = true;
        task.units.store(1, std::memory_order_relaxed);
        refresh(task, true);
    }

    void retire(group_member& task, task_state end)
    {
        const std::lock_guard lock(mutex);
        on_end(*task.as_task(), end);
        task.running = false;
        const auto units = task.parks == 0 ? --task.units : task.units.load();
        refresh(task, units != 0);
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
            task->swept = std::max(task->swept, reach);
            ask_to_stop(*task);
        }
        lock.unlock();
        for (const auto& task : tasks)
            task->send_cancellation();
    }

    void leave(boost::asio::execution_context&) noexcept override
    {
        std::vector<std::shared_ptr<group_member>> left;
        std::unique_lock lock(mutex);
        closed_ = true;
        const auto dropped = std::tuple(std::exchange(inside_, {}), std::exchange(outside_, {}), std::move(work_));
        for (group_member& each : members)
            left.push_back(each.shared_from_this());
        lock.unlock();
        for (const auto& each : left)
            each->drop_handlers();
    }

    /// A handler of `task` is about to run on this thread.
    virtual void on_run(const spawned_task&) {}

    const launcher launch;
    boost::asio::execution_context& context;

protected:
    // These are called under the lock. The first two set the task's times.
    virtual void on_spawn(spawned_task& task, const spawned_task* parent) = 0;
    virtual void on_end(spawned_task& task, task_state end) = 0;
    virtual void on_standing_changed() noexcept {}

    /// Takes the task's own unit out of the count, or puts it back. Under the lock.
    void park(group_member& task) noexcept
    {
        if (task.parks++ == 0 && task.running)
            refresh(task, --task.units != 0);
    }

    void unpark(group_member& task) noexcept
    {
        if (--task.parks == 0 && task.running) {
            ++task.units;
            refresh(task, true);
        }
    }

    mutable std::mutex mutex;

    /// Those that have work, oldest first.
    boost::intrusive::list<group_member> members;
    std::size_t busy = 0;
    std::size_t parked = 0;

private:
    static bool reaches(cancel_reach reach, const group_member& task) noexcept
    {
        return reach == cancel_reach::all || (reach == cancel_reach::attached && task.kind == spawn_kind::attached);
    }

    void ask_to_stop(group_member& task) noexcept
    {
        task.asked_to_stop = true;
        refresh(task, task.units != 0);
    }

    void refresh(group_member& member, bool has_units) noexcept
    {
        // A background task that has been cancelled is about to end, so it is waited for.
        const bool ignored = member.background && !(member.running && member.asked_to_stop);
        const standing now = !has_units && !member.running ? standing::absent
                             : ignored                     ? standing::background
                             : has_units                   ? standing::busy
                                                           : standing::parked;
        const standing before = std::exchange(member.stands, now);
        if (now == before)
            return;

        if (before == standing::absent) {
            if (members.empty() && !closed())
                work_ = hold_work(inside_.executor());
            members.push_back(member);
        } else if (now == standing::absent) {
            members.erase(members.iterator_to(member));
            if (members.empty())
                work_ = nullptr;
        }
        busy = busy + (now == standing::busy ? 1 : 0) - (before == standing::busy ? 1 : 0);
        parked = parked + (now == standing::parked ? 1 : 0) - (before == standing::parked ? 1 : 0);
        if (busy == 0 || (busy == 1 && now == standing::busy))
            on_standing_changed();
    }

    destination inside_;
    destination outside_;
    boost::asio::any_io_executor work_;
    std::atomic<bool> closed_{false};
};

} // namespace lockstep::detail
