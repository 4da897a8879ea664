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

/// Polls once a second until it is stopped.
class poller
{
public:
    explicit poller(asio::io_context& io) : timer_(io) { wait(); }

    void stop()
    {
        stopped_ = true; // cancel() alone misses a wait that has already completed
        timer_.cancel();
    }

private:
    void wait()
    {
        timer_.expires_after(1s);
        timer_.async_wait([this](boost::system::error_code error) {
            if (!error && !stopped_)
                wait();
        });
    }

    asio::steady_timer timer_;
    bool stopped_ = false;
};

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

BOOST_AUTO_TEST_CASE(a_stopped_poller_leaves_no_work)
{
    lockstep::test_context ctx;
    poller service(ctx);
    ctx.advance(1h);

    service.stop();
    ctx.run(); // throws, and names what still waits, if it could never return
    BOOST_CHECK(ctx.elapsed() == 1h);
}

BOOST_AUTO_TEST_CASE(the_poller_can_be_stopped_at_any_step)
{
    const auto test = [](lockstep::test_context& ctx) {
        poller service(ctx);
        bool stopped = false;
        ctx.on_sweep([&] {
            service.stop();
            stopped = true;
        });

        ctx.advance(3500ms);
        if (stopped)
            BOOST_TEST(ctx.pending().timers == 0U);
    };
    LOCKSTEP_CHECK(lockstep::explore(test, {.runs = 100, .sweep = {.cancel = true}}));
}

BOOST_AUTO_TEST_CASE(a_trace_lists_each_step)
{
    lockstep::test_context ctx({.trace = true});
    const watchdog dog(ctx, 30s);
    ctx.run();
    std::cout << ctx.trace();
    BOOST_TEST(ctx.trace().steps.size() == 1U);
}
