#pragma once

#include "net/common.hpp"
#include "symbols/debug_info.hpp"

#include <lockstep/trace.hpp>

#include <bit>

using asio::awaitable;
using asio::use_awaitable;
using support::text_of;

/// How a report names a line of the calling file: with no debug information, by the function alone.
inline std::string place(const std::string& function, int line, const std::string& file = __builtin_FILE())
{
    if (lockstep::symbols::lines_at(std::bit_cast<std::uintptr_t>(&place)).empty())
        return function;
    return function + " (" + file.substr(file.rfind('/') + 1) + ':' + std::to_string(line) + ')';
}

constexpr int nap_line = __LINE__ + 4;
inline awaitable<void> nap(nanoseconds length)
{
    asio::steady_timer timer(co_await asio::this_coro::executor, length);
    co_await timer.async_wait(use_awaitable);
}

inline std::string in_nap()
{
    return place("nap", nap_line, __FILE__);
}
