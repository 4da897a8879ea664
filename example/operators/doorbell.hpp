#pragma once

#include "stream.hpp"

#include <boost/asio/redirect_error.hpp>
#include <boost/asio/this_coro.hpp>

namespace streams {

/// Wakes one waiting coroutine: a timer used as a condition variable.
class doorbell
{
public:
    explicit doorbell(const asio::any_io_executor& executor) : timer_(executor) {}

    asio::any_io_executor get_executor() { return timer_.get_executor(); }

    void ring() { timer_.cancel(); }

    /// Waits for a ring or the deadline. Throws if the caller is cancelled.
    asio::awaitable<void> wait(clock::time_point deadline = clock::time_point::max())
    {
        boost::system::error_code rung;
        timer_.expires_at(deadline);
        co_await timer_.async_wait(asio::redirect_error(asio::use_awaitable, rung));
        const asio::cancellation_state state = co_await asio::this_coro::cancellation_state;
        if (state.cancelled() != asio::cancellation_type::none)
            throw boost::system::system_error(asio::error::operation_aborted);
    }

private:
    asio::steady_timer timer_;
};

} // namespace streams
