// The work that is measured in posts. Its file is as small as the baseline's, so that the compiler inlines as much.

#include "measure.hpp"
#include "one_thread.hpp"

#include <lockstep/simulation.hpp>
#include <lockstep/test_context.hpp>

#include <deque>

namespace {

using namespace bench;
using lockstep::test_context;

void simulated_posts()
{
    const lockstep::simulation sim;
    posts<asio::io_context>();
}

/// Each timer has its own period, so they come due in an order that keeps changing.
template <std::size_t Armed>
void timers()
{
    test_context ctx;
    std::deque<asio::steady_timer> all;
    for (std::size_t index = 0; index < Armed; ++index)
        timer_chain{all.emplace_back(ctx), 1s + 1us * (index * 7919 % 100'000), handlers / Armed}();
    ctx.run();
}

const bool works[] = {measure("post", handlers, posts<test_context>),
                      measure("post_through_base", handlers, posts<test_context, asio::io_context>),
                      measure("post_linked", handlers, posts<asio::io_context>),
                      measure("post_simulated", handlers, simulated_posts),
                      measure("threaded_post", handlers, threaded<posts<test_context>>),
                      measure("threaded_post_simulated", handlers, threaded<simulated_posts>),
                      measure("timer", handlers, timers<1>),
                      measure("timer_of_many", handlers, timers<10'000>)};

} // namespace
