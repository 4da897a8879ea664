// The ways to drive a test_context.

#include "watchdog.hpp"

#include <lockstep/boost_test.hpp>

#include <boost/asio/post.hpp>

#include <thread>

namespace asio = boost::asio;
using namespace std::chrono_literals;

// What the next case looks like without lockstep. It is compiled but not run: it takes 31 s.
BOOST_TEST_DECORATOR(*boost::unit_test::disabled())
BOOST_AUTO_TEST_CASE(barks_in_real_time)
{
    asio::io_context ctx;
    watchdog dog(ctx, 30s);

    ctx.run_for(29s); // takes 29 s, and fails on a busy machine
    BOOST_TEST(!dog.barked());
    ctx.run_for(2s);
    BOOST_TEST(dog.barked());
}

BOOST_AUTO_TEST_CASE(barks_after_thirty_seconds)
{
    lockstep::test_context ctx;
    watchdog dog(ctx, 30s);

    ctx.advance(30s - 1ns); // takes microseconds, and is exact
    BOOST_TEST(!dog.barked());
    ctx.advance(1ns);
    BOOST_TEST(dog.barked());
}

LOCKSTEP_TEST_CASE(a_fed_dog_stays_quiet)
{
    watchdog dog(ctx, 30s);
    co_await lockstep::sleep_for(20s);
    dog.feed();

    co_await lockstep::sleep_for(29s);
    BOOST_TEST(!dog.barked());

    co_await lockstep::sleep_for(1s);
    co_await lockstep::settle(); // all else that is due at this instant has now run
    BOOST_TEST(dog.barked());
}

BOOST_AUTO_TEST_CASE(the_clock_waits_for_a_thread)
{
    lockstep::test_context ctx;
    watchdog dog(ctx, 30s);
    ctx.advance(20s);

    const std::jthread feeder([&, hold = lockstep::clock_hold(ctx, "the feeder")]() mutable {
        asio::post(ctx, [&] { dog.feed(); });
        hold.release();
    });
    ctx.advance(20s); // the clock moves only once the hold is released
    BOOST_TEST(!dog.barked());
}

struct in_2030 : lockstep::fixture
{
    in_2030() : fixture({.start = std::chrono::sys_days(std::chrono::January / 1 / 2030)}) {}
};

LOCKSTEP_FIXTURE_TEST_CASE(the_calendar_is_virtual_too, in_2030)
{
    co_await lockstep::sleep_for(24h);
    BOOST_TEST(std::time(nullptr) == 1'893'542'400); // 2030-01-02
}

BOOST_AUTO_TEST_CASE(the_calendar_can_start_today)
{
    const std::time_t today = std::time(nullptr);
    lockstep::test_context ctx({.start = std::chrono::system_clock::now()}); // read before time is virtual
    BOOST_TEST(std::time(nullptr) >= today);
}

BOOST_AUTO_TEST_CASE(a_loop_that_spins_until_the_dog_barks_ends)
{
    lockstep::test_context ctx({.handler_cost = 10ms});
    watchdog dog(ctx, 30s);
    ctx.block_on([&]() -> asio::awaitable<void> {
        while (!dog.barked())
            co_await lockstep::yield();
    });
    BOOST_TEST(ctx.elapsed() < 31s);
}
