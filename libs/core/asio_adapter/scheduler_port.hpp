#pragma once

#include "core/ready_queue.hpp"

#include <lockstep/detail/core/which_asio.hpp>

#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

namespace lockstep::sim {
class reactor_observer;
}

namespace lockstep::detail {

/// What Asio's own `run()` and its kin call, when the context is driven through an `io_context&`.
class scheduler_client
{
public:
    /// Finds the next handler, waiting at most `microseconds` (for ever if negative). Returns false if there is none.
    virtual bool prepare_handler(long microseconds) = 0;

    /// Runs the handler that was found, or if it is `unprepared` the next in the ready queue, which has one. Returns
    /// whether the one after may be run so, unless it is a timer's.
    virtual bool run_prepared_handler(bool unprepared) = 0;

    /// A handler has been posted, or the context stopped. Any thread, with the scheduler's lock held.
    virtual void interrupted() noexcept = 0;

protected:
    ~scheduler_client() = default;
};

/// Asio's scheduler, with lockstep installed as its task.
///
/// Posted handlers are moved to the ready queue, and the task's marker is kept at the front of Asio's queue, so the
/// client gets control between any two handlers.
class scheduler_port
{
public:
    scheduler_port(asio::io_context& context, ready_queue& ready, scheduler_client& client);
    ~scheduler_port();

    /// Moves what has been posted to the ready queue. Returns false if the context is stopped.
    bool collect();

    /// Collects if posts may have gone unnoticed, which matters only until the reactor has started.
    void catch_up();

    /// What has been posted since the last `collect()`. Call it inside `enter` or a handler.
    [[nodiscard]] std::vector<const operation*> uncollected() const;

    /// Calls `body` as if from inside `io_context::run()`.
    void enter(const std::function<void()>& body);

    /// True inside `enter` or a handler.
    [[nodiscard]] bool entered() const noexcept;

    /// Runs a handler inside `enter`, and counts its work as finished.
    void run(operation* handler);

    /// Runs a handler from `run_prepared_handler`, for which Asio does the counting.
    void run_uncounted(operation* handler);

    /// Hands over the work and handlers that code inside `enter`, but outside a handler, has started.
    void settle();

    /// The same for handlers of the same type, in this process.
    [[nodiscard]] static std::size_t type_of(operation* handler) noexcept;

    /// True if `handler` is a wait on a timer or a descriptor that has been cancelled. Rarely true of another, too.
    [[nodiscard]] static bool was_cancelled(operation* handler) noexcept;

    [[nodiscard]] std::size_t outstanding_work() const noexcept;

    /// Work that, unlike a work guard, does not stop the context when it is the last to end.
    void add_quiet_work() noexcept;
    void remove_quiet_work() noexcept;

    /// Whether every post calls `interrupted()`. Takes effect at the next `collect()`.
    void listen(bool wanted) noexcept;

    /// From here on it listens, and calls `run_prepared_handler` inside a `driver_scope`.
    void join_simulation(sim::reactor_observer& driving) noexcept;

    /// Gives the ready handlers back to Asio, which destroys them when it shuts down.
    void close();

private:
    class task;
    std::unique_ptr<task> task_;
};

} // namespace lockstep::detail
