#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/execute.hpp>
#include <lockstep/detail/record/context_bound.hpp>

#include LOCKSTEP_ASIO_HEADER(any_io_executor.hpp)
#include LOCKSTEP_ASIO_HEADER(associated_cancellation_slot.hpp)
#include LOCKSTEP_ASIO_HEADER(associated_executor.hpp)
#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)
#include LOCKSTEP_ASIO_HEADER(dispatch.hpp)
#include LOCKSTEP_ASIO_HEADER(error.hpp)
#include LOCKSTEP_ASIO_HEADER(executor_work_guard.hpp)
#include LOCKSTEP_ASIO_HEADER(post.hpp)
#include LOCKSTEP_ASIO_HEADER(system_executor.hpp)

#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <thread>
#include <utility>

namespace lockstep::detail {

/// What a cancelled wait ends with.
inline std::exception_ptr aborted()
{
    return std::make_exception_ptr(asio_system_error(asio::error::operation_aborted));
}

/// What `async_wait_idle` does with too few `Arguments`.
template <class... Arguments>
asio::awaitable<void> refuse_short_wait()
{
    static_assert(sizeof...(Arguments) == 2,
                  "lockstep: async_wait_idle takes a time limit and a completion token, as in "
                  "async_wait_idle(5s, asio::use_awaitable)");
    return {};
}

/// The completion handler of a wait, whatever its type. Any thread; the first call wins.
class [[gnu::visibility("default")]] completion : public context_bound
{
public:
    virtual ~completion() = default;

    /// Calls the handler through its own executor, or here and now if it has none.
    virtual void post(std::exception_ptr failure) = 0;
    virtual void dispatch(std::exception_ptr failure) = 0;

    /// What the handler's cancellation slot calls. Set it while the wait is being started.
    std::function<void()> on_cancel;

    /// Where the handler runs, if that is known.
    asio::execution_context* home = nullptr;
};

/// `Upcall` turns a failure, or none, into the handler's arguments.
template <class Handler, class Upcall>
class handler_completion final : public completion,
                                 public std::enable_shared_from_this<handler_completion<Handler, Upcall>>
{
    using executor = asio::associated_executor_t<Handler>;
    static constexpr bool has_executor = !std::is_same_v<executor, asio::system_executor>;

public:
    handler_completion(Handler handler, Upcall upcall)
    {
        const executor own = asio::get_associated_executor(handler);
        if constexpr (has_executor && std::is_convertible_v<executor, asio::any_io_executor>)
            home = &asio::query(own, asio::execution::context_as<asio::execution_context&>);
        held_.emplace(std::move(handler), std::move(upcall), own);
    }

    void post(std::exception_ptr failure) override { complete(std::move(failure), true); }
    void dispatch(std::exception_ptr failure) override { complete(std::move(failure), false); }

    void leave(asio::execution_context&) noexcept override
    {
        if (claim()) {
            held_.reset();
            handed_over_ = true;
            return;
        }
        // The handler may have run already, while the thread that posted it still has work on that context.
        while (claimed_by_ != std::this_thread::get_id() && !handed_over_)
            std::this_thread::yield();
    }

private:
    struct parts
    {
        parts(Handler waiting, Upcall adapter, const executor& own)
            : work(own), handler(std::move(waiting)), upcall(std::move(adapter))
        {}

        asio::executor_work_guard<executor> work;
        Handler handler;
        Upcall upcall;
    };

    bool claim() noexcept
    {
        std::thread::id nobody;
        return claimed_by_.compare_exchange_strong(nobody, std::this_thread::get_id());
    }

    void complete(std::exception_ptr failure, [[maybe_unused]] bool later)
    {
        if (!claim())
            return;
        const struct last_to_go
        {
            ~last_to_go() { self->handed_over_ = true; }
            std::shared_ptr<handler_completion> self;
        } keeper{this->shared_from_this()};
        const auto work = std::move(held_->work);
        auto call = [handler = std::move(held_->handler), upcall = std::move(held_->upcall), failure]() mutable {
            upcall(std::move(handler), failure);
        };
        held_.reset();

        const executor own = work.get_executor();
        if constexpr (!has_executor)
            call();
        else if constexpr (!asio::execution::is_executor_v<executor>)
            asio::post(own, std::move(call));
        else if (later)
            execute_on(asio::prefer(own, asio::execution::blocking.never), std::move(call));
        else
            execute_on(own, std::move(call));
    }

    std::atomic<std::thread::id> claimed_by_{std::thread::id()};
    std::atomic<bool> handed_over_{false};
    std::optional<parts> held_;
};

/// The `Upcall` for `void(exception_ptr)`.
struct pass_failure
{
    template <class Handler>
    void operator()(Handler handler, std::exception_ptr failure) const
    {
        std::move(handler)(std::move(failure));
    }
};

template <class Handler, class Upcall>
std::shared_ptr<completion> make_completion(Handler handler, Upcall upcall)
{
    auto slot = asio::get_associated_cancellation_slot(handler);
    const std::shared_ptr<completion> made =
        std::make_shared<handler_completion<Handler, Upcall>>(std::move(handler), std::move(upcall));
    if (slot.is_connected()) {
        slot.assign([weak = std::weak_ptr(made)](asio::cancellation_type type) {
            if (const auto waiting = weak.lock(); waiting && type != asio::cancellation_type::none)
                waiting->on_cancel();
        });
    }
    if (made->home != nullptr)
        bind_to_context(*made->home, made);
    return made;
}

} // namespace lockstep::detail
