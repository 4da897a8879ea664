#include "core/common.hpp"

#include <condition_variable>
#include <ctime>
#include <future>
#include <random>
#include <semaphore>

#if defined(BOOST_ASIO_HAS_BOOST_DATE_TIME) && !defined(BOOST_ASIO_NO_DEPRECATED)
#define HAS_DEADLINE_TIMER
#pragma GCC diagnostic ignored "-Wdeprecated-declarations" // but programs still use it
#include <boost/asio/deadline_timer.hpp>
#endif

namespace {

/// A user's mock, which has nothing to do with lockstep's time line.
struct manual_clock
{
    using duration = std::chrono::microseconds;
    using rep = duration::rep;
    using period = duration::period;
    using time_point = std::chrono::time_point<manual_clock>;
    [[maybe_unused]] static constexpr bool is_steady = true;
    static inline time_point current{};
    static time_point now() { return current; }
};

struct wake_every_second
{
    static nanoseconds to_wait_duration(nanoseconds length) { return std::min<nanoseconds>(length, 1s); }
};

} // namespace

BOOST_AUTO_TEST_CASE(the_start_of_time_is_an_option)
{
    test_context ctx({.start = std::chrono::sys_days(std::chrono::year(2038) / 1 / 19),
                      .steady_start = steady_clock::time_point(5h)});
    BOOST_TEST(std::time(nullptr) == 2'147'472'000);
    BOOST_TEST(steady_clock::now().time_since_epoch() == 5h);
}

BOOST_FIXTURE_TEST_SUITE(clock_reads, lockstep::fixture)

BOOST_AUTO_TEST_CASE(all_clocks_share_one_time_line)
{
    const auto steady = steady_clock::now();
    BOOST_TEST(std::time(nullptr) == 946'684'800);
    ctx.advance(90min + 1'500'001ns);

    BOOST_TEST((steady_clock::now() - steady) == 90min + 1'500'001ns);
    BOOST_TEST(system_clock::now().time_since_epoch() ==
               std::chrono::floor<system_clock::duration>(946'684'800s + 90min + 1'500'001ns));
    BOOST_TEST(std::time(nullptr) == 946'684'800 + 5400);
    BOOST_TEST(lockstep::step_clock::now().time_since_epoch() == lockstep::steps(5'400'001));
}

BOOST_AUTO_TEST_CASE(blocking_sleeps_move_the_clock_at_once)
{
    std::this_thread::sleep_for(1h);
    std::this_thread::sleep_until(system_clock::now() + 1h);
    asio::steady_timer(ctx, 1h + 1999ns).wait();
    ::usleep(1000);
    ::sleep(1);
    ::poll(nullptr, 0, 5);
    BOOST_TEST(ctx.elapsed() == 3h + 1999ns + 1s + 6ms);
}

BOOST_AUTO_TEST_CASE(timed_waits_that_nobody_can_end_time_out)
{
    // A sanitizer has a thread of its own, so these may wait in real time.
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable changed;
    BOOST_TEST((changed.wait_for(lock, 10ms) == std::cv_status::timeout));
    BOOST_TEST(!changed.wait_until(lock, system_clock::now() + 10ms, [] { return false; }));

    std::promise<int> promise;
    const auto future = promise.get_future();
    BOOST_TEST((future.wait_for(10ms) == std::future_status::timeout));
    BOOST_TEST((future.wait_until(system_clock::now() + 10ms) == std::future_status::timeout));
    BOOST_TEST(ctx.elapsed() == 40ms);

    BOOST_TEST(!std::binary_semaphore(0).try_acquire_for(10ms));
    BOOST_TEST(ctx.elapsed() >= 50ms);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(timers, lockstep::fixture)

BOOST_AUTO_TEST_CASE(deadlines_are_exact)
{
    for (const nanoseconds delay : {1ns, 999ns, 1500ns, 1'000'000'001ns, nanoseconds(24h * 365 * 50 + 1ns)}) {
        const nanoseconds begin = ctx.elapsed();
        std::vector<nanoseconds> fired;
        const on_timer note = [&](error_code) { fired.push_back(ctx.elapsed() - begin); };
        asio::steady_timer steady(ctx, delay);
        std::conditional_t<std::is_same_v<system_clock::duration, nanoseconds>, asio::system_timer, asio::steady_timer>
            system(ctx, delay + 1ns); // that of libc++ counts microseconds
        asio::basic_waitable_timer<steady_clock, wake_every_second> capped(ctx, delay + 2ns);
        steady.async_wait(note);
        system.async_wait(note);
        capped.async_wait(note);
        ctx.restart();
        ctx.run();
        BOOST_TEST((fired == std::vector{delay, delay + 1ns, delay + 2ns}));
    }
}

BOOST_AUTO_TEST_CASE(a_step_timer_fires_on_a_whole_step)
{
    ctx.advance(500us);
    lockstep::step_timer timer(ctx, lockstep::steps(3));
    timer.async_wait(on_timer([](error_code) {}));
    ctx.run();
    BOOST_TEST(ctx.elapsed() == 3ms);
}

BOOST_AUTO_TEST_CASE(ties_fire_in_arming_order_across_clocks)
{
    std::vector<std::function<void(on_timer)>> arms;
    const auto add = [&](auto timer) {
        arms.emplace_back([shared = std::make_shared<decltype(timer)>(std::move(timer))](on_timer handler) {
            shared->async_wait(std::move(handler));
        });
    };
    for (int round = 0; round < 20; ++round) {
        add(asio::steady_timer(ctx, 1s));
        add(asio::system_timer(ctx, 1s));
        add(lockstep::step_timer(ctx, 1s));
#if defined(HAS_DEADLINE_TIMER)
        add(asio::deadline_timer(ctx, boost::posix_time::seconds(1)));
#endif
    }
    std::ranges::shuffle(arms, std::mt19937(1));

    std::vector<std::size_t> order;
    for (std::size_t index = 0; index < arms.size(); ++index)
        arms[index]([&, index](error_code) { order.push_back(index); });
    ctx.run();
    BOOST_TEST(order.size() == arms.size());
    BOOST_TEST(std::ranges::is_sorted(order));
    BOOST_TEST(ctx.elapsed() == 1s);
}

BOOST_AUTO_TEST_CASE(the_ends_of_time_saturate)
{
    std::string log;
    const auto note = [&](char name) { return on_timer([&, name](error_code ec) { log += ec ? '-' : name; }); };
    asio::steady_timer steady(ctx, steady_clock::time_point::max());
    asio::system_timer system(ctx, system_clock::time_point::max());
    lockstep::step_timer step(ctx, lockstep::step_clock::time_point::max());
    asio::steady_timer past(ctx, steady_clock::time_point::min());
    asio::system_timer yesterday(ctx, -24h);
    asio::system_timer long_past(ctx, system_clock::time_point::min());
    steady.async_wait(note('x'));
    system.async_wait(note('x'));
    step.async_wait(note('x'));
    yesterday.async_wait(note('c'));
    long_past.async_wait(note('b'));
    past.async_wait(note('a'));
#if defined(HAS_DEADLINE_TIMER)
    asio::deadline_timer infinite(ctx, boost::posix_time::ptime(boost::posix_time::pos_infin));
    asio::deadline_timer due(ctx, boost::posix_time::seconds(0));
    infinite.async_wait(on_timer([](error_code) {}));
    due.async_wait(on_timer([](error_code) {}));
#endif

    ctx.run_ready();
    BOOST_TEST(!ctx.advance_to_next());
    BOOST_TEST(ctx.elapsed() == 0s);
    steady.cancel();
    system.cancel();
    step.cancel();
    ctx.run_ready();
    BOOST_TEST(log == "abc---");
}

BOOST_AUTO_TEST_CASE(a_timer_of_a_mock_clock_fires_when_that_clock_says)
{
    bool fired = false;
    asio::basic_waitable_timer<manual_clock> timer(ctx, 1s);
    timer.async_wait(on_timer([&](error_code) { fired = true; }));
    ctx.advance(1h);
    BOOST_TEST(!fired);
    manual_clock::current += 1s;
    ctx.run_ready();
    BOOST_TEST(fired);
}

BOOST_AUTO_TEST_CASE(random_arms_moves_and_cancels_match_a_sorted_list)
{
    std::mt19937 random(7);
    std::vector<asio::steady_timer> timers; // moves its timers as it grows
    std::vector<std::pair<nanoseconds, std::size_t>> expected;
    std::vector<std::pair<nanoseconds, std::size_t>> fired;
    for (std::size_t id = 0; id < 3000; ++id) {
        const nanoseconds deadline(random() % 100);
        timers.emplace_back(ctx, deadline).async_wait(on_timer([&, id](error_code ec) {
            if (!ec)
                fired.emplace_back(ctx.elapsed(), id);
        }));
        expected.emplace_back(deadline, id);
        if (random() % 3 != 0) {
            const auto victim = expected.begin() + static_cast<std::ptrdiff_t>(random() % expected.size());
            BOOST_REQUIRE(timers[victim->second].cancel() == 1U);
            expected.erase(victim);
        }
    }
    BOOST_TEST(ctx.pending().timers == expected.size());
    ctx.run();
    std::ranges::sort(expected);
    BOOST_TEST((fired == expected));
}

BOOST_AUTO_TEST_CASE(a_timer_may_have_several_waits)
{
    std::string log;
    asio::steady_timer timer(ctx, 1s);
    for (const char name : {'a', 'b', 'c'})
        timer.async_wait(on_timer([&, name](error_code ec) { log += ec ? '-' : name; }));
    BOOST_TEST(timer.cancel_one() == 1U);
    ctx.run();
    BOOST_TEST(log == "-bc");
    BOOST_TEST(timer.cancel() == 0U);
}

BOOST_AUTO_TEST_SUITE_END()
