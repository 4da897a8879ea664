#include <lockstep/detail/record/operation_task.hpp>

#include "record/test_context_of.hpp"

namespace lockstep::detail {

operation_task::operation_task(const asio::any_io_executor& executor)
    : clock_(executor ? test_context_of(executor) : test_context::current()), executor_(executor)
{
    started_at = clock_.now();
}

std::string operation_task::describe() const
{
    return "an operation started with use_task";
}

void operation_task::claim()
{
    const std::lock_guard lock(mutex_);
    if (std::exchange(claimed_, true))
        throw usage_error(describe() + " completed twice.\nA completion handler is to be called once.");
}

void operation_task::end(const std::exception_ptr& thrown)
{
    std::unique_lock lock(mutex_);
    const task_state last = note_outcome(thrown, asked_to_stop_);
    let_go();
    lock.unlock();
    publish(last, std::unique_lock(waiters_mutex_));
}

void operation_task::abandon()
{
    std::unique_lock lock(mutex_);
    if (state() != task_state::running)
        return;
    claimed_ = true;
    note_outcome(abandoned(), false);
    let_go();
    lock.unlock();
    publish(task_state::cancelled, std::unique_lock(waiters_mutex_));
}

/// A handle may outlive the context, and neither an executor nor what is in the slot may.
void operation_task::let_go()
{
    ended_at = clock_.now();
    executor_ = nullptr;
    if (!emitting_)
        signal_.slot().clear();
}

void operation_task::cancel()
{
    std::unique_lock lock(mutex_);
    if (claimed_)
        return;
    asked_to_stop_ = true;
    const asio::any_io_executor executor = executor_;
    lock.unlock();

    // A signal is emitted where the operation runs. A context's own thread is such a place, whatever the strand.
    if (!executor || is_driven_here(test_context_of(executor)))
        emit();
    else
        executor.execute([self = shared_from_this()] { self->emit(); });
}

void operation_task::emit()
{
    const std::lock_guard lock(mutex_);
    if (claimed_ || std::exchange(emitting_, true))
        return;
    signal_.emit(asio::cancellation_type::terminal);
    emitting_ = false;
    if (claimed_)
        signal_.slot().clear();
}

} // namespace lockstep::detail
