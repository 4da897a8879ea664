#pragma once

#include "stream.hpp"

namespace streams {

/// Passes each value through a function.
template <class Source, class Function>
class map
{
public:
    map(Source source, Function function) : source_(std::move(source)), function_(std::move(function)) {}

    auto get_executor() { return source_.get_executor(); }

    next_of<std::invoke_result_t<Function&, value_of<Source>>> next()
    {
        auto value = co_await source_.next();
        if (!value)
            co_return std::nullopt;
        co_return function_(std::move(*value));
    }

private:
    Source source_;
    Function function_;
};

} // namespace streams
