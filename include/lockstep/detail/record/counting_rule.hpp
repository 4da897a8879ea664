#pragma once

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(any_io_executor.hpp)

#include <utility>

namespace lockstep::detail {

/// While one exists, it decides whether work that this thread announces on a spawner's executor is counted.
class [[gnu::visibility("default")]] counting_rule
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
inline asio::any_io_executor hold_work(const asio::any_io_executor& executor)
{
    const counting_rule always(true);
    return asio::prefer(executor, asio::execution::outstanding_work.tracked);
}

} // namespace lockstep::detail
