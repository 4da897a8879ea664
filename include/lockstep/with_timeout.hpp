#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/code_location.hpp>
#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/duration.hpp>

#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)

#include <optional>
#include <type_traits>

namespace lockstep {

namespace detail {

asio::awaitable<void> run_within(asio::awaitable<void> operation, std::chrono::nanoseconds limit, code_location where);

template <class T>
asio::awaitable<void> store_value(asio::awaitable<T> operation, std::optional<T>& value)
{
    value.emplace(co_await std::move(operation));
}

template <class T>
asio::awaitable<T> value_within(asio::awaitable<T> operation, std::chrono::nanoseconds limit, code_location where)
{
    std::optional<T> value;
    co_await run_within(store_value(std::move(operation), value), limit, where);
    co_return std::move(*value);
}

} // namespace detail

/// Awaits `operation`. If it is still going after `limit`, cancels it, waits until it has unwound, and throws
/// `timeout_error`. Any executor, with or without a strand. A cancellation of the caller is passed on.
/// Throws `usage_error` if `limit` is negative.
template <class T>
[[nodiscard]] asio_ns::awaitable<T> with_timeout(asio_ns::awaitable<T> operation, any_duration limit,
                                                 const code_location& where = LOCKSTEP_CURRENT_LOCATION)
{
    if constexpr (std::is_void_v<T>)
        return detail::run_within(std::move(operation), limit.value, where);
    else
        return detail::value_within(std::move(operation), limit.value, where);
}

} // namespace lockstep
