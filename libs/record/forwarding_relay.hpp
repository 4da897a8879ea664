#pragma once

#include <lockstep/detail/record/task_group.hpp>

#include <mutex>

namespace lockstep::detail {

/// A relay that passes its handlers on to another executor, and keeps that one running while it has work.
class forwarding_relay : public relay, public context_bound
{
public:
    explicit forwarding_relay(const placement& place)
        : context_(boost::asio::query(place.inside, boost::asio::execution::context)),
          inside_(place.inside),
          outside_(place.outside)
    {}

    [[nodiscard]] bool counts_new_work() const noexcept final { return true; }

    void start_work() noexcept final
    {
        const std::lock_guard lock(work_mutex_);
        if (work_count_++ == 0 && !closed_)
            work_ = hold_work(inside_.executor());
    }

    void finish_work() noexcept final
    {
        const std::lock_guard lock(work_mutex_);
        if (--work_count_ == 0)
            work_ = nullptr;
    }

    [[nodiscard]] boost::asio::execution_context& context() const noexcept final { return context_; }
    [[nodiscard]] boost::asio::any_io_executor outside_strand() const final { return outside_.executor(); }

    void leave(boost::asio::execution_context&) noexcept override
    {
        std::unique_lock lock(work_mutex_);
        closed_ = true;
        const auto dropped = std::tuple(std::exchange(inside_, {}), std::exchange(outside_, {}), std::move(work_));
        lock.unlock();
    }

    /// True once the context has shut down. `inside()` is then empty.
    [[nodiscard]] bool closed() const noexcept { return closed_; }
    [[nodiscard]] const destination& inside() const noexcept { return inside_; }

private:
    boost::asio::execution_context& context_;
    destination inside_;
    destination outside_;
    std::atomic<bool> closed_{false};

    std::mutex work_mutex_;
    std::size_t work_count_ = 0;
    boost::asio::any_io_executor work_;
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
