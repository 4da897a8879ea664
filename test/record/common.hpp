#pragma once

#include "support/checks.hpp"

#include <lockstep/boost_test.hpp>

#include <boost/asio.hpp>

#include <chrono>
#include <functional>
#include <string>

namespace asio = boost::asio;
using namespace std::chrono_literals;
using asio::awaitable;
using asio::use_awaitable;
using boost::system::error_code;
using boost::system::system_error;
using lockstep::recording_spawner;
using lockstep::sleep_for;
using lockstep::task_state;
using lockstep::test_context;
using lockstep::usage_error;
using lockstep::use_task;
using std::chrono::nanoseconds;
using support::mentions;
using support::text_of;
using support::throws;

// One type of each for many tests, since each new type costs compile time.
using action = std::function<void()>;
using body = std::function<awaitable<void>()>;

struct recorded : lockstep::fixture
{
    recording_spawner rec{ctx.get_executor()};
};

inline void post(const asio::any_io_executor& executor, action handler)
{
    asio::post(executor, std::move(handler));
}

inline void dispatch(const asio::any_io_executor& executor, action handler)
{
    asio::dispatch(executor, std::move(handler));
}

/// A plain co_spawn.
inline void launch(const asio::any_io_executor& executor, body coroutine)
{
    asio::co_spawn(executor, std::move(coroutine), asio::detached);
}

/// Runs `handler` after `delay`.
inline void after(const asio::any_io_executor& executor, nanoseconds delay, action handler)
{
    auto timer = std::make_shared<asio::steady_timer>(executor, delay);
    timer->async_wait([timer, handler = std::move(handler)](error_code) { handler(); });
}

inline awaitable<int> answer_after(nanoseconds delay, int answer = 42)
{
    co_await sleep_for(delay);
    co_return answer;
}

inline awaitable<void> fail_after(nanoseconds delay, const char* message)
{
    co_await sleep_for(delay);
    throw std::range_error(message);
}

/// Ends only if it is cancelled.
inline awaitable<void> for_ever()
{
    return sleep_for(nanoseconds::max());
}

template <class Rep, class Period>
struct boost::test_tools::tt_detail::print_log_value<std::chrono::duration<Rep, Period>>
{
    void operator()(std::ostream& out, std::chrono::duration<Rep, Period> length) const
    {
        out << lockstep::detail::format_duration(length);
    }
};
