#include <lockstep/detail/core/asio.hpp>
#include <lockstep/yield.hpp>

#include "core/context_access.hpp"

#include LOCKSTEP_ASIO_HEADER(post.hpp)
#include LOCKSTEP_ASIO_HEADER(redirect_error.hpp)
#include LOCKSTEP_ASIO_HEADER(steady_timer.hpp)
#include LOCKSTEP_ASIO_HEADER(use_awaitable.hpp)

namespace lockstep {

asio_ns::awaitable<void> yield()
{
    co_await asio_ns::post(co_await asio_ns::this_coro::executor, asio_ns::use_awaitable);
}

asio_ns::awaitable<void> settle()
{
    const auto executor = co_await asio_ns::this_coro::executor;
    test_context* context = detail::as_test_context(asio_ns::query(executor, asio_ns::execution::context));
    if (context == nullptr)
        throw usage_error("settle() was awaited outside a test_context, where nobody knows when all is quiet.\nOn real "
                          "threads, use recording_spawner::async_wait_idle().");

    const auto gate = std::make_shared<asio_ns::steady_timer>(executor, asio_ns::steady_timer::time_point::max());
    detail::context_access::driver_of(*context).when_settled([closed = std::weak_ptr(gate)] {
        if (const auto opened = closed.lock())
            opened->expires_at({});
    });

    asio_error_code aborted;
    co_await gate->async_wait(asio_ns::redirect_error(asio_ns::use_awaitable, aborted));
    if (gate->expiry() == asio_ns::steady_timer::time_point::max())
        throw asio_system_error(aborted);
}

asio_ns::awaitable<void> sleep_for(any_duration length)
{
    asio_ns::steady_timer timer(co_await asio_ns::this_coro::executor, length.value);
    co_await timer.async_wait(asio_ns::use_awaitable);
}

} // namespace lockstep
