#include "record/common.hpp"

#include <atomic>
#include <future>
#include <random>
#include <thread>

using lockstep::timeout_error;

// Asio frees a strand that any_io_executor holds after an atomic fence, which ThreadSanitizer does not model.
extern "C" const char* __tsan_default_suppressions()
{
    return "race:shared_target_executor::~shared_target_executor\n";
}

namespace {

/// A tree of work, each part started in a way that its seed picks. It counts itself, apart from the recorder.
class tree
{
public:
    explicit tree(const recording_spawner& recorder) : rec_(recorder) {}

    void grow(const asio::any_io_executor& executor, std::uint32_t seed, int depth)
    {
        ++alive;
        const std::shared_ptr<void> part(nullptr, [this](void*) { --alive; });
        const auto branch = [this, part, seed, depth](const asio::any_io_executor& on) {
            std::minstd_rand random(seed);
            for (int child = 0; child < 2 && depth > 0; ++child)
                grow(on, static_cast<std::uint32_t>(random()) + static_cast<std::uint32_t>(child), depth - 1);
        };
        const body coroutine = [branch, seed]() -> awaitable<void> {
            if (seed % 5 == 0)
                co_await sleep_for(20us);
            else
                co_await lockstep::yield();
            branch(co_await asio::this_coro::executor);
            co_await lockstep::yield();
        };
        switch (seed / 8 % 7) {
        case 0:
            post(executor, [branch, executor] { branch(executor); });
            break;
        case 1:
            after(rec_.get_executor(), 10us, [this, branch] { branch(rec_.get_executor()); });
            break;
        case 2:
            launch(executor, coroutine);
            break;
        case 3:
            rec_.spawn_detached(coroutine);
            break;
        case 4:
            rec_.spawn(coroutine).cancel();
            break;
        default:
            rec_.spawn(coroutine);
        }
    }

    std::atomic<int> alive{0};

private:
    const recording_spawner& rec_;
};

/// Nested spawns race with waits of each kind, and with cancellations from another thread.
void stress(const asio::any_io_executor& executor)
{
    const recording_spawner rec(executor, {.log_capacity = 64});
    tree work(rec);
    for (std::uint32_t round = 1; round <= 300; ++round) {
        work.grow(rec.get_executor(), round * 2654435761U, 5);
        std::thread rival([&] {
            if (round % 4 == 0)
                rec.cancel_all();
            else if (round % 4 == 1)
                rec.cancel();
        });

        int left = -1;
        if (round % 4 == 2) {
            rec.spawn(body([&]() -> awaitable<void> {
                co_await rec.async_wait_idle(1min, use_awaitable);
                left = work.alive;
            }));
            rec.wait_idle(1min);
        } else if (round % 3 == 0) {
            rec.async_wait_idle(1min, asio::use_future).get();
            left = work.alive;
        } else {
            rec.wait_idle(1min);
            left = work.alive;
        }
        rival.join();
        rec.wait_idle(1min);
        BOOST_TEST_REQUIRE(left == 0, left << " parts were alive after the wait of round " << round);
    }
    BOOST_TEST(rec.log().dropped > 1000U);
}

struct four_threads
{
    asio::thread_pool pool{4};
    recording_spawner rec{pool.get_executor()};
};

/// Real work: it ends when the test says so.
awaitable<int> blocked_until(std::shared_future<void> released)
{
    released.wait();
    co_return 42;
}

} // namespace

BOOST_FIXTURE_TEST_SUITE(real_threads, four_threads)

BOOST_AUTO_TEST_CASE(no_wait_on_a_pool_is_early_or_lost)
{
    stress(pool.get_executor());
}

BOOST_AUTO_TEST_CASE(no_wait_on_an_io_context_with_several_threads_is_early_or_lost)
{
    asio::io_context context;
    const auto guard = asio::make_work_guard(context);
    for (int thread = 0; thread < 3; ++thread)
        post(pool.get_executor(), [&] { context.run(); });
    const std::shared_ptr<void> stop(nullptr, [&](void*) {
        context.stop();
        pool.join();
    });
    stress(context.get_executor());
}

BOOST_AUTO_TEST_CASE(the_handlers_of_one_task_never_overlap)
{
    int total = 0;
    std::atomic<bool> inside{false};
    std::atomic<int> overlaps{0};
    rec.spawn(body([&]() -> awaitable<void> {
        const asio::any_io_executor own = co_await asio::this_coro::executor;
        for (int handler = 0; handler < 2000; ++handler) {
            post(own, [&] {
                overlaps += inside.exchange(true) ? 1 : 0;
                if (++total % 100 == 0)
                    std::this_thread::sleep_for(100us);
                inside = false;
            });
        }
    }));
    rec.wait_idle(1min);
    BOOST_TEST(total == 2000);
    BOOST_TEST(overlaps == 0);
}

BOOST_AUTO_TEST_CASE(cancel_all_ends_tasks_that_keep_spawning)
{
    body breed = [&]() -> awaitable<void> {
        rec.spawn_detached(breed);
        co_await for_ever();
    };
    rec.spawn(breed);
    BOOST_CHECK_THROW(rec.wait_idle(2ms), timeout_error);
    rec.cancel_all();
    rec.wait_idle(1min);
    BOOST_TEST(rec.log().back().state == task_state::cancelled);
}

BOOST_AUTO_TEST_CASE(the_limit_is_real_even_on_the_thread_of_a_test_context)
{
    test_context ctx;
    const recording_spawner beside(pool);
    beside.spawn(for_ever(), {.name = "stuck"});
    BOOST_TEST(throws<timeout_error>([&] { beside.wait_idle(2ms); }, {"2 ms of real time", "\"stuck\" (threads.cpp:"}));
    BOOST_TEST(throws<timeout_error>([&] { ctx.block_on(beside.async_wait_idle(2ms, use_awaitable)); }, {"\"stuck\""}));
    BOOST_TEST(throws<lockstep::error>([&] { ctx.verify(); }, {"\"stuck\""}));

    beside.cancel_all();
    ctx.block_on(beside.async_wait_idle(std::chrono::hours::max(), use_awaitable));
    BOOST_TEST(ctx.elapsed() == 0s);
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(timeouts_and_handles_work_without_a_strand)
{
    std::vector<lockstep::task<int>> racing;
    racing.reserve(200);
    for (int round = 0; round < 200; ++round)
        racing.push_back(asio::co_spawn(pool, lockstep::with_timeout(answer_after(50us), round * 1us), use_task));
    const auto late = asio::co_spawn(pool, lockstep::with_timeout(answer_after(1h), 1ms), use_task);
    const auto stopped = asio::co_spawn(asio::make_strand(pool), answer_after(1h), use_task);
    stopped.cancel();
    const auto awaiting = rec.spawn(late.result());
    pool.join();

    BOOST_CHECK_THROW(awaiting.get(), timeout_error);
    BOOST_TEST(late.duration() >= 1ms);
    BOOST_TEST(stopped.state() == task_state::cancelled);
    for (const auto& each : racing) {
        if (each.state() == task_state::finished)
            BOOST_TEST(each.get() == 42);
        else
            BOOST_CHECK_THROW(each.get(), timeout_error);
    }
}

BOOST_AUTO_TEST_CASE(offloaded_work_holds_the_clock)
{
    for (const std::uint64_t seed : {1U, 2U, 3U}) {
        test_context ctx({.seed = seed, .max_stall = 0s});
        const recording_spawner offload(pool, ctx);
        offload.spawn(for_ever(), {.background = true});
        const auto slow = []() -> awaitable<int> {
            co_await sleep_for(5ms);
            co_return 42;
        };
        const auto both_ways = [&]() -> awaitable<int> {
            const int spawned = co_await offload.spawn(slow).result();
            co_return spawned + co_await asio::co_spawn(offload.get_executor(), slow, use_awaitable);
        };
        BOOST_TEST(ctx.block_on(lockstep::with_timeout(both_ways(), 1ns)) == 84);
        BOOST_TEST(ctx.elapsed() == 0s);

        ctx.advance(1s);
        offload.cancel_all();
        offload.wait_idle(1min);
        BOOST_TEST(offload.log().front().end.value() == 1s);
    }
}

BOOST_AUTO_TEST_CASE(the_wait_for_offloaded_work_drives_the_context_and_has_a_real_limit)
{
    auto ctx = std::make_unique<test_context>();
    const recording_spawner offload(pool, *ctx);
    std::promise<void> release;
    const std::shared_future<void> released = release.get_future();
    const auto job = offload.spawn(blocked_until(released), {.name = "job"});
    BOOST_TEST(throws<timeout_error>([&] { offload.wait_idle(2ms); }, {"real time", "\"job\""}));

    post(ctx->get_executor(), [&] { release.set_value(); });
    offload.wait_idle(1min);
    BOOST_TEST(job.get() == 42);
    BOOST_TEST(ctx->elapsed() == 0s);

    offload.spawn(for_ever());
    ctx.reset();
    offload.cancel_all();
    offload.wait_idle(1min);
}

BOOST_AUTO_TEST_CASE(a_task_that_a_destroyed_pool_took_with_it_still_fails_the_case)
{
    test_context ctx;
    {
        asio::thread_pool brief(1);
        recording_spawner(brief).spawn(for_ever(), {.name = "lost"});
    }
    BOOST_TEST(throws<lockstep::error>([&] { ctx.verify(); }, {"\"lost\"", "destroyed before it ended"}));
}

BOOST_AUTO_TEST_SUITE_END()
