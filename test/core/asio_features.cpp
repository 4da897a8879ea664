// Each of Asio's ways to write asynchronous code runs on virtual time.

#include "core/common.hpp"

#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/experimental/channel.hpp>
#include <boost/asio/experimental/coro.hpp>
#include <boost/asio/experimental/parallel_group.hpp>
#if defined(WITH_BOOST_CONTEXT)
#include <boost/asio/spawn.hpp>
#endif

namespace {

asio::experimental::coro<int> count_hours(asio::any_io_executor executor)
{
    asio::steady_timer timer(executor);
    for (int hour = 1;; ++hour) {
        timer.expires_after(1h);
#if BOOST_ASIO_VERSION < 102600
        co_await timer;
#else
        co_await timer.async_wait(asio::deferred);
#endif
        co_yield hour;
    }
}

} // namespace

BOOST_AUTO_TEST_SUITE(asio_features)

LOCKSTEP_TEST_CASE(awaitable_operators)
{
    using namespace asio::experimental::awaitable_operators;
    const auto winner = co_await (lockstep::sleep_for(2h) || lockstep::sleep_for(1h));
    BOOST_TEST(winner.index() == 1U);
    co_await (lockstep::sleep_for(2h) && lockstep::sleep_for(1h));
    BOOST_TEST(ctx.elapsed() == 3h);
}

BOOST_FIXTURE_TEST_CASE(deferred_operations_in_a_parallel_group_on_a_strand, lockstep::fixture)
{
    const auto strand = asio::make_strand(ctx);
    asio::steady_timer slow(strand, 2h);
    asio::steady_timer fast(strand, 1h);
    std::optional<error_code> loser;
    asio::experimental::make_parallel_group(slow.async_wait(asio::deferred), fast.async_wait(asio::deferred))
        .async_wait(asio::experimental::wait_for_one(), [&](auto, error_code first, error_code) { loser = first; });
    ctx.run();
    BOOST_TEST(loser.value() == asio::error::operation_aborted);
    BOOST_TEST(ctx.elapsed() == 1h);
}

LOCKSTEP_TEST_CASE(channels)
{
    asio::experimental::channel<void(error_code, int)> channel(ctx, 1);
    after(ctx, 1h, [&] { channel.try_send(error_code(), 7); });
    const int received = co_await channel.async_receive(asio::use_awaitable);
    BOOST_TEST(received == 7);
    BOOST_TEST(ctx.elapsed() == 1h);
}

LOCKSTEP_TEST_CASE(generators)
{
    auto hours = count_hours(ctx.get_executor());
    co_await hours.async_resume(asio::use_awaitable);
    const auto second = co_await hours.async_resume(asio::use_awaitable);
    BOOST_TEST(second.value() == 2);
    BOOST_TEST(ctx.elapsed() == 2h);
}

#if defined(WITH_BOOST_CONTEXT)
BOOST_FIXTURE_TEST_CASE(stackful_coroutines, lockstep::fixture)
{
    std::time_t woke = 0;
    const auto sleeper = [&](const asio::yield_context& yield) {
        asio::system_timer(ctx, 1h).async_wait(yield);
        woke = std::time(nullptr);
    };
    asio::spawn(ctx, sleeper, asio::detached);
    ctx.run();
    BOOST_TEST(woke == 946'684'800 + 3600);
}
#endif

BOOST_AUTO_TEST_SUITE_END()
