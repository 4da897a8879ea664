#pragma once

#include "stream.hpp"

namespace streams {

enum class keep
{
    oldest,
    newest
};

/// Gives at most one value in each `interval`, and only when one arrives or the stream finishes.
template <class Source>
class throttle
{
public:
    throttle(Source source, clock::duration interval, keep choice = keep::newest)
        : source_(std::move(source)), interval_(interval), choice_(choice)
    {}

    auto get_executor() { return source_.get_executor(); }

    next_of<value_of<Source>> next()
    {
        std::optional<value_of<Source>> held;
        while (!finished_ && (!held || clock::now() < open_at_)) {
            auto value = co_await source_.next();
            finished_ = !value;
            if (value && (!held || choice_ == keep::newest))
                held = std::move(value);
        }
        if (held && clock::now() < open_at_) {
            asio::steady_timer timer(get_executor(), open_at_);
            co_await timer.async_wait(asio::use_awaitable);
        }
        open_at_ = clock::now() + interval_;
        co_return held;
    }

private:
    Source source_;
    clock::duration interval_;
    keep choice_;
    clock::time_point open_at_ = clock::time_point::min();
    bool finished_ = false;
};

} // namespace streams
