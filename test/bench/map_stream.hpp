#pragma once

#include <lockstep/validate.hpp>

#include <cctype>

namespace bench {

/// The stream that the diagram benchmarks validate: its input, in capitals.
inline auto capitals(lockstep::diagram& d)
{
    return [input = d.input(0)]() mutable -> boost::asio::awaitable<std::optional<std::string>> {
        std::optional<std::string> value = co_await input.next();
        if (value)
            value->front() = static_cast<char>(std::toupper(value->front()));
        co_return value;
    };
}

} // namespace bench
