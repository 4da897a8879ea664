#pragma once

// The operators in this folder are ordinary Asio code. A stream is any object with get_executor(), and with a next()
// that gives a value, gives nothing at the finish, or throws.

#include <utility>

#include <boost/asio/awaitable.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>

#include <chrono>
#include <optional>

namespace streams {

namespace asio = boost::asio;
using clock = std::chrono::steady_clock;

template <class T>
using next_of = asio::awaitable<std::optional<T>>;

template <class Stream>
using value_of = typename decltype(std::declval<Stream&>().next())::value_type::value_type;

} // namespace streams
