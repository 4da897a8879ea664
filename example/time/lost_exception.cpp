// With asio::detached, this test would pass and say nothing.

#include <lockstep/fail_on_exception.hpp>
#include <lockstep/test_context.hpp>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/test/unit_test.hpp>

namespace asio = boost::asio;
using namespace std::chrono_literals;

namespace {

asio::awaitable<int> parse_later(std::string text)
{
    asio::steady_timer timer(co_await asio::this_coro::executor, 1s);
    co_await timer.async_wait(asio::use_awaitable);
    co_return std::stoi(text);
}

} // namespace

BOOST_AUTO_TEST_CASE(an_exception_in_a_spawned_coroutine_fails_the_test)
{
    lockstep::test_context ctx;
    asio::co_spawn(ctx, parse_later("no number"), lockstep::fail_on_exception);
    BOOST_CHECK_THROW(ctx.advance(1s), lockstep::error);
}
