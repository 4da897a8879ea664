#pragma once

#include <lockstep/boost_test.hpp>
#include <lockstep/network.hpp>

#include <boost/asio.hpp>

#include <chrono>

namespace asio = boost::asio;
using namespace std::chrono_literals;
using asio::use_awaitable;
using asio::ip::tcp;
using boost::system::error_code;

/// The error that `operation` ends with, or none.
template <class T>
asio::awaitable<error_code> error_of(asio::awaitable<T> operation)
{
    try {
        co_await std::move(operation);
    } catch (const boost::system::system_error& failure) {
        co_return failure.code();
    }
    co_return error_code();
}

inline asio::awaitable<void> sleep_for(std::chrono::nanoseconds length)
{
    asio::steady_timer timer(co_await asio::this_coro::executor, length);
    co_await timer.async_wait(use_awaitable);
}
