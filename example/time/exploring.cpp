// The watchdog has a race that no test on the plain schedule can show.

#include "watchdog.hpp"

#include <lockstep/boost_test.hpp>

#include <iostream>

namespace asio = boost::asio;
using namespace std::chrono_literals;

namespace {

asio::awaitable<void> feed_at_the_last_moment(lockstep::test_context& ctx)
{
    watchdog dog(ctx, 30s);
    co_await lockstep::sleep_for(30s - 1ms);
    const bool was_quiet = !dog.barked();
    dog.feed();

    co_await lockstep::sleep_for(1s);
    if (was_quiet && dog.barked())
        throw std::runtime_error("it barked just after it was fed");
}

} // namespace

BOOST_AUTO_TEST_CASE(exploration_finds_the_race_and_replays_it)
{
    const auto report = lockstep::explore(feed_at_the_last_moment);
    std::cout << report << '\n';
    BOOST_TEST_REQUIRE(!report);

    const auto again = lockstep::explore(feed_at_the_last_moment, {.replay = report.replay});
    BOOST_TEST(again.message == report.message);
    BOOST_TEST(again.runs == 1U);
}

BOOST_AUTO_TEST_CASE(an_unfed_dog_barks_on_every_schedule)
{
    const auto test = [](lockstep::test_context& ctx) {
        watchdog dog(ctx, 30s);
        ctx.run();
        BOOST_TEST(dog.barked());
    };
    LOCKSTEP_CHECK(lockstep::explore(test, {.runs = 100, .threads = lockstep::threads::many}));
}

BOOST_AUTO_TEST_CASE(a_trace_lists_each_step)
{
    lockstep::test_context ctx({.trace = true});
    const watchdog dog(ctx, 30s);
    ctx.run();
    std::cout << ctx.trace();
    BOOST_TEST(ctx.trace().steps.size() == 1U);
}
