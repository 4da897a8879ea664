#pragma once

#include "support/checks.hpp"

#include <lockstep/boost_test.hpp>

#include <boost/asio.hpp>

#include <chrono>
#include <functional>
#include <string>

namespace asio = boost::asio;
using namespace std::chrono_literals;
using boost::system::error_code;
using lockstep::test_context;
using std::chrono::nanoseconds;
using std::chrono::steady_clock;
using std::chrono::system_clock;
using support::throws;

/// One handler type for many tests, since each new type costs compile time.
using action = std::function<void()>;
using on_timer = std::function<void(error_code)>;

inline void post(asio::io_context& context, action handler)
{
    asio::post(context, std::move(handler));
}

/// Runs `handler` after `delay`.
inline void after(asio::io_context& context, nanoseconds delay, action handler)
{
    auto timer = std::make_shared<asio::steady_timer>(context, delay);
    timer->async_wait(on_timer([timer, handler = std::move(handler)](error_code) { handler(); }));
}

/// Runs `handler` every `period`, for ever.
inline void every(asio::io_context& context, nanoseconds period, const action& handler)
{
    after(context, period, [&context, period, handler] {
        handler();
        every(context, period, handler);
    });
}

inline void post_for_ever(asio::io_context& context)
{
    post(context, [&context] { post_for_ever(context); });
}

template <class Rep, class Period>
struct boost::test_tools::tt_detail::print_log_value<std::chrono::duration<Rep, Period>>
{
    void operator()(std::ostream& out, std::chrono::duration<Rep, Period> length) const
    {
        out << lockstep::detail::format_duration(length);
    }
};
