#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/record/task_core.hpp>
#include <lockstep/detail/record/time_source.hpp>

#include LOCKSTEP_ASIO_HEADER(cancellation_signal.hpp)

namespace lockstep::detail {

/// An operation that was started with `use_task`.
class operation_task : public task_core, public std::enable_shared_from_this<operation_task>
{
public:
    /// `executor` is the operation's, or empty if it does not say.
    explicit operation_task(const asio::any_io_executor& executor);

    [[nodiscard]] asio::cancellation_slot slot() noexcept { return signal_.slot(); }

    /// The handler has been called. Throws `usage_error` if this is the second time.
    void claim();
    void end(const std::exception_ptr& thrown);

    /// The last copy of the handler is gone.
    void abandon();

    void cancel() final;
    [[nodiscard]] std::string describe() const final;

private:
    [[nodiscard]] std::mutex& waiters_mutex() noexcept final { return waiters_mutex_; }
    void emit();
    void let_go();

    // Recursive, because an operation may complete inside its own cancellation.
    std::recursive_mutex mutex_;
    std::mutex waiters_mutex_;
    time_source clock_;
    asio::any_io_executor executor_;
    asio::cancellation_signal signal_;
    bool claimed_ = false;
    bool asked_to_stop_ = false;
    bool emitting_ = false;
};

} // namespace lockstep::detail
