#include <lockstep/detail/core/asio.hpp>
#include <lockstep/yield.hpp>

#include "core/context_access.hpp"

#include LOCKSTEP_ASIO_HEADER(post.hpp)
#include LOCKSTEP_ASIO_HEADER(redirect_error.hpp)
#include LOCKSTEP_ASIO_HEADER(steady_timer.hpp)
#include LOCKSTEP_ASIO_HEADER(use_awaitable.hpp)

namespace lockstep {

asio::awaitable<void> yield()
{
    co_await asio::post(co_await asio::this_coro::executor, asio::use_awaitable);
}

asio::awaitable<void> settle()
{
    const auto executor = co_await asio::this_coro::executor;
    test_context* context = detail::as_test_context(asio::query(executor, asio::execution::context));
    if (context == nullptr)
        throw usage_error("settle() was awaited outside a test_context, where nobody knows when all is quiet.\nOn real "
                          "threads, use recording_spawner::async_wait_idle().");

    const auto gate = std::make_shared<asio::steady_timer>(executor, asio::steady_timer::time_point::max());
    detail::context_access::driver_of(*context).when_settled([closed = std::weak_ptr(gate)] {
        if (const auto opened = closed.lock())
            opened->expires_at({});
    });

    asio_error_code aborted;
    co_await gate->async_wait(asio::redirect_error(asio::use_awaitable, aborted));
    if (gate->expiry() == asio::steady_timer::time_point::max())
        throw asio_system_error(aborted);
}

asio::awaitable<void> sleep_for(any_duration length)
{
    asio::steady_timer timer(co_await asio::this_coro::executor, length.value);
    co_await timer.async_wait(asio::use_awaitable);
}

} // namespace lockstep
