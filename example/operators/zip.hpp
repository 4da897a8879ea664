#pragma once

#include "stream.hpp"

#include <boost/asio/experimental/awaitable_operators.hpp>

namespace streams {

/// Pairs the values of two streams, and finishes at the first pair that is not whole.
template <class Left, class Right>
class zip
{
public:
    zip(Left left, Right right) : left_(std::move(left)), right_(std::move(right)) {}

    auto get_executor() { return left_.get_executor(); }

    next_of<std::pair<value_of<Left>, value_of<Right>>> next()
    {
        using namespace asio::experimental::awaitable_operators;
        auto [left, right] = co_await (left_.next() && right_.next());
        if (!left || !right)
            co_return std::nullopt;
        co_return std::pair(std::move(*left), std::move(*right));
    }

private:
    Left left_;
    Right right_;
};

} // namespace streams
