#include "view_model.hpp"

#include <lockstep/boost_test.hpp>

#include <boost/asio.hpp>
#include <boost/asio/experimental/channel.hpp>

#include <atomic>

namespace asio = boost::asio;
using namespace std::chrono_literals;

namespace {

asio::awaitable<shop::item_list> slow_fetch()
{
    co_await lockstep::sleep_for(2s);
    shop::item_list items{"tea", "milk"};
    co_return items;
}

/// Works on one executor and calls back on another.
struct loader
{
    void load(std::function<void(int)> done) const
    {
        asio::post(background, [back = main, done] { asio::post(back, [done, answer = 6 * 7] { done(answer); }); });
    }

    asio::any_io_executor background;
    asio::any_io_executor main;
};

/// Adds up the numbers from `first` to `last` by halving, with no handle on any half.
asio::awaitable<void> add_up(lockstep::spawner tasks, int first, int last, std::atomic<int>& sum)
{
    if (first == last) {
        sum += first;
        co_return;
    }
    const int middle = (first + last) / 2;
    tasks.spawn(add_up(tasks, first, middle, sum));
    asio::co_spawn(tasks.get_executor(), add_up(tasks, middle + 1, last, sum), asio::detached);
}

void check_the_sum(const asio::any_io_executor& executor)
{
    const lockstep::recording_spawner rec(executor);
    std::atomic<int> sum{0};
    rec.spawn(add_up(rec, 1, 100, sum));
    rec.wait_idle(1min);
    BOOST_TEST(sum == 5050);
}

/// Warms by a degree a minute, and publishes each reading.
class oven
{
public:
    explicit oven(const asio::any_io_executor& executor) : changes(executor, 100)
    {
        asio::co_spawn(executor, warm(), asio::detached);
    }

    int degrees = 20;
    asio::experimental::channel<void(boost::system::error_code, int)> changes;

private:
    asio::awaitable<void> warm()
    {
        while (degrees < 50) {
            co_await lockstep::sleep_for(1min);
            changes.try_send(boost::system::error_code(), ++degrees);
        }
    }
};

} // namespace

LOCKSTEP_TEST_CASE(the_view_model_loads_as_it_is_made)
{
    const lockstep::recording_spawner rec(ctx.get_executor());
    const shop::view_model model(rec, slow_fetch);

    co_await rec.async_wait_idle(5s, asio::use_awaitable);

    BOOST_TEST(model.items.size() == 2U);
    const lockstep::spawn_log expected{{.name = "load", .state = lockstep::task_state::finished}};
    BOOST_TEST(rec.log() == expected);
}

BOOST_FIXTURE_TEST_CASE(the_loading_flag_is_up_only_during_the_fetch, lockstep::fixture)
{
    const lockstep::recording_spawner rec(ctx.get_executor());
    const shop::view_model model(rec, slow_fetch);
    BOOST_TEST(!model.loading);

    ctx.run_ready();
    BOOST_TEST(model.loading);

    rec.wait_idle(5s);
    BOOST_TEST(!model.loading);
}

BOOST_FIXTURE_TEST_CASE(a_wait_covers_the_work_on_the_recorders_executors, lockstep::fixture)
{
    const lockstep::recording_spawner rec(ctx.get_executor());
    rec.spawn(lockstep::sleep_for(1s));                                          // counts: a task
    asio::co_spawn(rec.get_executor(), lockstep::sleep_for(2s), asio::detached); // counts: plain work
    rec.spawn(lockstep::sleep_for(1h), {.background = true});                    // does not: a background task
    asio::co_spawn(ctx, lockstep::sleep_for(1h), asio::detached);                // does not: it bypasses rec

    rec.wait_idle(1min);
    BOOST_CHECK(ctx.elapsed() == 2s);
}

BOOST_FIXTURE_TEST_CASE(a_wait_rethrows_what_a_task_threw, lockstep::fixture)
{
    const lockstep::recording_spawner rec(ctx.get_executor());
    rec.spawn([]() -> asio::awaitable<void> {
        co_await lockstep::sleep_for(1s);
        throw std::out_of_range("no such item");
    });
    BOOST_CHECK_THROW(rec.wait_idle(1min), std::out_of_range);
}

BOOST_FIXTURE_TEST_CASE(the_loader_works_in_the_background_and_calls_back_on_main, lockstep::fixture)
{
    const lockstep::recording_strand main(ctx.get_executor(), "main");
    const lockstep::recording_strand background(ctx.get_executor(), "background");
    int result = 0;

    main.pause();
    loader{background, main}.load([&](int answer) {
        BOOST_TEST(main.running_in_this_thread());
        result = answer;
    });
    background.wait_idle(1s);
    BOOST_TEST(background.log().size() == 1U);
    BOOST_TEST(result == 0);

    main.step();
    BOOST_TEST(result == 42);
}

BOOST_AUTO_TEST_CASE(one_body_runs_on_virtual_time_and_on_real_threads)
{
    asio::thread_pool pool(4);
    check_the_sum(pool.get_executor());

    lockstep::test_context ctx;
    check_the_sum(ctx.get_executor());
}

BOOST_FIXTURE_TEST_CASE(a_published_change_is_waited_for_with_no_spawner, lockstep::fixture)
{
    oven warming(ctx.get_executor());
    const auto change = warming.changes.async_receive(lockstep::use_task);

    ctx.advance_until([&] { return change.done(); }, 1h);

    BOOST_TEST(change.get() == 21);
    BOOST_TEST((change.duration() == 1min));
}

LOCKSTEP_TEST_CASE(a_slow_fetch_times_out)
{
    BOOST_CHECK_THROW(co_await lockstep::with_timeout(slow_fetch(), 1s), lockstep::timeout_error);
}

LOCKSTEP_TEST_CASE(a_timeout_does_not_beat_offloaded_work)
{
    asio::thread_pool pool(1);
    const lockstep::recording_spawner offload(pool.get_executor(), ctx);

    const auto job = offload.spawn([]() -> asio::awaitable<int> { co_return 6 * 7; });
    const int answer = co_await lockstep::with_timeout(job.result(), 1ms);

    BOOST_TEST(answer == 42);
}
