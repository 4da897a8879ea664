// Work on a test_context.

#include "map_stream.hpp"
#include "measure.hpp"
#include "one_thread.hpp"

#include <lockstep/explore.hpp>
#include <lockstep/recording_spawner.hpp>

namespace {

using namespace bench;
using lockstep::test_context;

constexpr std::size_t sleepers = 10'000;
constexpr std::size_t naps = 100;
constexpr std::size_t runs = 1'000;
constexpr std::size_t diagrams = 500;

asio::awaitable<void> sleep_often(std::chrono::milliseconds period)
{
    asio::steady_timer timer(co_await asio::this_coro::executor);
    for (std::size_t count = 0; count < naps; ++count) {
        timer.expires_after(period);
        co_await timer.async_wait(asio::use_awaitable);
    }
}

/// tokio/main.rs does the same. Tokio's clock counts whole milliseconds.
void sleeping_coroutines()
{
    test_context ctx;
    for (std::size_t index = 0; index < sleepers; ++index)
        asio::co_spawn(ctx, sleep_often(1ms * (1 + index * 7919 % 1000)), rethrow);
    ctx.run();
}

void simulated_round_trips()
{
    const lockstep::simulation sim;
    round_trips<asio::io_context>();
}

void recorded_spawns()
{
    test_context ctx;
    const lockstep::recording_spawner rec(ctx.get_executor());
    for (std::size_t count = 0; count < tasks; ++count) {
        rec.spawn(nothing());
        rec.wait_idle(1s);
    }
}

/// Four chains of ten posts, and two of five timers that tie.
void fifty_handlers(test_context& ctx)
{
    std::array timers{asio::steady_timer(ctx), asio::steady_timer(ctx)};
    for (asio::steady_timer& timer : timers)
        timer_chain{timer, 1ms, 5}();
    for (int chain = 0; chain < 4; ++chain)
        asio::post(ctx, post_chain{ctx, 10});
    ctx.run();
}

void plain_runs()
{
    for (std::size_t count = 0; count < runs; ++count) {
        test_context ctx;
        fifty_handlers(ctx);
    }
}

template <lockstep::threads Threads>
void explored_runs()
{
    require_runs(lockstep::explore(fifty_handlers, {.runs = runs, .threads = Threads}), runs);
}

void validations()
{
    for (std::size_t count = 0; count < diagrams; ++count)
        if (!lockstep::validate({"a--b--c---|"}, capitals, "A--B--C---|"))
            throw std::logic_error("the diagram failed");
}

const bool works[] = {measure("sleep", sleepers* naps, sleeping_coroutines),
                      measure("life", contexts, short_lives<test_context>),
                      measure("round_trip", trips, round_trips<test_context>),
                      measure("round_trip_simulated", trips, simulated_round_trips),
                      measure("spawn", tasks, recorded_spawns),
                      measure("plain_run", runs, plain_runs),
                      measure("explored_run", runs, explored_runs<lockstep::threads::one>),
                      measure("explored_run_of_many", runs, explored_runs<lockstep::threads::many>),
                      measure("diagram", diagrams, validations)};

} // namespace
