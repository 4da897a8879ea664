#pragma once

#include <lockstep/detail/record/context_bound.hpp>
#include <lockstep/detail/record/destination.hpp>

#include <mutex>

namespace lockstep::detail {

/// A relay that passes its handlers on to another executor, and keeps that one running while it has work.
class forwarding_relay : public relay, public context_bound
{
public:
    explicit forwarding_relay(const placement& place) : targets_(place) {}

    [[nodiscard]] bool counts_new_work() const noexcept final { return true; }

    void start_work() noexcept final
    {
        const std::lock_guard lock(work_mutex_);
        if (work_count_++ == 0)
            targets_.keep_running(true);
    }

    void finish_work() noexcept final
    {
        const std::lock_guard lock(work_mutex_);
        if (--work_count_ == 0)
            targets_.keep_running(false);
    }

    [[nodiscard]] asio::execution_context& context() const noexcept final { return targets_.context(); }
    [[nodiscard]] asio::any_io_executor outside_strand() const final { return targets_.outside().executor(); }

    void leave(asio::execution_context&) noexcept override
    {
        std::unique_lock lock(work_mutex_);
        const auto dropped = targets_.close();
        lock.unlock();
    }

    /// True once the context has shut down. `inside()` is then empty.
    [[nodiscard]] bool closed() const noexcept { return targets_.closed(); }
    [[nodiscard]] const destination& inside() const noexcept { return targets_.inside(); }

private:
    std::mutex work_mutex_;
    std::size_t work_count_ = 0;
    destinations targets_;
};

/// Hides the handlers that this thread is running from those that it runs while they are blocked.
class frames_hidden
{
public:
    frames_hidden() noexcept : hidden_(std::exchange(running_frame::top, nullptr)) {}
    frames_hidden(const frames_hidden&) = delete;
    frames_hidden& operator=(const frames_hidden&) = delete;
    ~frames_hidden() { running_frame::top = hidden_; }

private:
    running_frame* hidden_;
};

} // namespace lockstep::detail
