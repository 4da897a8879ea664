#include <lockstep/with_timeout.hpp>

#include "record/wait_errors.hpp"

#include <lockstep/spawner.hpp>

#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>

namespace lockstep::detail {

namespace asio = boost::asio;

struct task_access
{
    static bool interrupted(const task<>& ended)
    {
        return ended.core().interrupted || ended.state() == task_state::cancelled;
    }
};

namespace {

[[noreturn]] void throw_timeout(const task<>& ended, std::chrono::nanoseconds limit,
                                const boost::source_location& where)
{
    const timeout_error late("with_timeout()" + describe_place(where) +
                             " cancelled an operation that was still going "
                             "after " +
                             format_duration(limit) + ".\nCheck what it waits for, or raise the limit.");
    try {
        if (ended.state() == task_state::failed)
            ended.get();
    } catch (...) {
        std::throw_with_nested(late);
    }
    throw timeout_error(late);
}

} // namespace

// The operation becomes a task, because a task can be cancelled from a timer on any thread.
asio::awaitable<void> run_within(asio::awaitable<void> operation, std::chrono::nanoseconds limit,
                                 boost::source_location where)
{
    check_limit("with_timeout()", limit);
    const asio::any_io_executor executor = co_await asio::this_coro::executor;
    const task<> running = spawner(executor).spawn(std::move(operation), {.name = "with_timeout"}, where);

    const auto expired = std::make_shared<std::atomic<bool>>(false);
    asio::steady_timer timer(executor, limit);
    timer.async_wait([running, expired](boost::system::error_code code) {
        if (!code) {
            *expired = true;
            running.cancel();
        }
    });

    // The operation may refer to the caller's frame, so this one waits for it even when it is cancelled itself.
    const bool threw_if_cancelled = co_await asio::this_coro::throw_if_cancelled();
    co_await asio::this_coro::throw_if_cancelled(false);
    bool passed_on = false;
    for (boost::system::error_code cancelled; !running.done();) {
        co_await running.async_wait(asio::redirect_error(asio::use_awaitable, cancelled));
        if (cancelled) {
            passed_on = true;
            running.cancel();
        }
    }
    co_await asio::this_coro::throw_if_cancelled(threw_if_cancelled);

    if (*expired && !passed_on && task_access::interrupted(running))
        throw_timeout(running, limit, where);
    running.get();
}

} // namespace lockstep::detail
