#pragma once

#include <lockstep/detail/record/context_bound.hpp>

#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/associated_cancellation_slot.hpp>
#include <boost/asio/associated_executor.hpp>
#include <boost/asio/dispatch.hpp>
#include <boost/asio/error.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/system_executor.hpp>
#include <boost/system/system_error.hpp>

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
    return std::make_exception_ptr(boost::system::system_error(boost::asio::error::operation_aborted));
}

/// The completion handler of a wait, whatever its type. Any thread; the first call wins.
class BOOST_SYMBOL_VISIBLE completion : public context_bound
{
public:
    virtual ~completion() = default;

    /// Calls the handler through its own executor, or here and now if it has none.
    virtual void post(std::exception_ptr failure) = 0;
    virtual void dispatch(std::exception_ptr failure) = 0;

    /// What the handler's cancellation slot calls. Set it while the wait is being started.
    std::function<void()> on_cancel;

    /// Where the handler runs, if that is known.
    boost::asio::execution_context* home = nullptr;
};

/// `Upcall` turns a failure, or none, into the handler's arguments.
template <class Handler, class Upcall>
class handler_completion final : public completion,
                                 public std::enable_shared_from_this<handler_completion<Handler, Upcall>>
{
    using executor = boost::asio::associated_executor_t<Handler>;
    static constexpr bool has_executor = !std::is_same_v<executor, boost::asio::system_executor>;

public:
    handler_completion(Handler handler, Upcall upcall)
    {
        const executor own = boost::asio::get_associated_executor(handler);
        if constexpr (has_executor && std::is_convertible_v<executor, boost::asio::any_io_executor>)
            home = &boost::asio::query(own, boost::asio::execution::context_as<boost::asio::execution_context&>);
        held_.emplace(std::move(handler), std::move(upcall), own);
    }

    void post(std::exception_ptr failure) override { complete(std::move(failure), true); }
    void dispatch(std::exception_ptr failure) override { complete(std::move(failure), false); }

    void leave(boost::asio::execution_context&) noexcept override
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

        boost::asio::executor_work_guard<executor> work;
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
        else if constexpr (!boost::asio::execution::is_executor_v<executor>)
            boost::asio::post(own, std::move(call));
        else if (later)
            boost::asio::prefer(own, boost::asio::execution::blocking.never).execute(std::move(call));
        else
            own.execute(std::move(call));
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
    auto slot = boost::asio::get_associated_cancellation_slot(handler);
    const std::shared_ptr<completion> made =
        std::make_shared<handler_completion<Handler, Upcall>>(std::move(handler), std::move(upcall));
    if (slot.is_connected()) {
        slot.assign([weak = std::weak_ptr(made)](boost::asio::cancellation_type type) {
            if (const auto waiting = weak.lock(); waiting && type != boost::asio::cancellation_type::none)
                waiting->on_cancel();
        });
    }
    if (made->home != nullptr)
        bind_to_context(*made->home, made);
    return made;
}

} // namespace lockstep::detail
