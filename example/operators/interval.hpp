#pragma once

#include "stream.hpp"

namespace streams {

/// Counts 0, 1, 2 and so on, one each `period` from the first pull. It never drifts: a late consumer catches up.
class interval
{
public:
    interval(const asio::any_io_executor& executor, clock::duration period) : timer_(executor), period_(period) {}

    auto get_executor() { return timer_.get_executor(); }

    next_of<int> next()
    {
        if (!start_)
            start_ = clock::now();
        timer_.expires_at(*start_ + (count_ + 1) * period_);
        co_await timer_.async_wait(asio::use_awaitable);
        co_return count_++;
    }

private:
    asio::steady_timer timer_;
    clock::duration period_;
    std::optional<clock::time_point> start_;
    int count_ = 0;
};

} // namespace streams
