#include <lockstep/with_timeout.hpp>

#include "record/wait_errors.hpp"

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/spawner.hpp>

#include LOCKSTEP_ASIO_HEADER(bind_cancellation_slot.hpp)
#include LOCKSTEP_ASIO_HEADER(steady_timer.hpp)

namespace lockstep::detail {

struct task_access
{
    static bool interrupted(const task<>& ended)
    {
        return ended.core().interrupted || ended.state() == task_state::cancelled;
    }
};

struct cancel_reasons
{
    std::atomic<bool> expired{false};
    std::atomic<bool> passed_on{false};
};

namespace {

[[noreturn]] void throw_timeout(const task<>& ended, std::chrono::nanoseconds limit, const code_location& where)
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
asio::awaitable<void> run_within(asio::awaitable<void> operation, std::chrono::nanoseconds limit, code_location where)
{
    check_limit("with_timeout()", limit);
    const asio::any_io_executor executor = co_await asio::this_coro::executor;
    const task<> running = spawner(executor).spawn(std::move(operation), {.name = "with_timeout"}, where);

    const auto why = std::make_shared<cancel_reasons>();
    asio::steady_timer timer(executor, limit);
    timer.async_wait([running, why](asio_error_code code) {
        if (!code) {
            why->expired = true;
            running.cancel();
        }
    });

    // The operation may refer to the caller's frame, so a cancellation goes to it and never ends this wait. Whoever
    // has cancelled this coroutine may destroy it as soon as the wait is over, as a failed block_on() does.
    const bool threw_if_cancelled = co_await asio::this_coro::throw_if_cancelled();
    co_await asio::this_coro::throw_if_cancelled(false);
    if (!running.done()) {
        asio::cancellation_slot slot = (co_await asio::this_coro::cancellation_state).slot();
        if (slot.is_connected())
            slot.assign([running, why](asio::cancellation_type) {
                if (!running.done()) {
                    why->passed_on = true;
                    running.cancel();
                }
            });
        co_await running.async_wait(asio::bind_cancellation_slot(asio::cancellation_slot(), asio::use_awaitable));
    }
    co_await asio::this_coro::throw_if_cancelled(threw_if_cancelled);

    if (why->expired && !why->passed_on && task_access::interrupted(running))
        throw_timeout(running, limit, where);
    running.get();
}

} // namespace lockstep::detail
