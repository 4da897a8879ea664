// Posts, timers, contexts and explored runs.

#include "ratios.hpp"

#include <lockstep/explore.hpp>

#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>

#include <deque>

namespace {

namespace asio = boost::asio;
using namespace bench;
using namespace std::chrono_literals;
using boost::system::error_code;
using lockstep::test_context;

constexpr std::size_t handlers = 200'000;
constexpr std::size_t contexts = 200;

struct post_chain
{
    asio::io_context& io;
    std::size_t left;

    void operator()() const
    {
        if (left > 1)
            asio::post(io, post_chain{io, left - 1});
    }
};

struct timer_chain
{
    asio::steady_timer& timer;
    std::chrono::nanoseconds period;
    std::size_t left;

    void operator()(error_code /*ec*/ = {}) const
    {
        if (left == 0)
            return;
        timer.expires_after(period);
        timer.async_wait(timer_chain{timer, period, left - 1});
    }
};

/// `Driven` is the type through which run() is called.
template <class Context, class Driven = Context>
void posts()
{
    Context context;
    asio::post(context, post_chain{context, handlers});
    static_cast<Driven&>(context).run();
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

template <class Context>
void short_lives()
{
    for (std::size_t count = 0; count < contexts; ++count) {
        Context context;
        asio::steady_timer timer(context);
        timer_chain{timer, 0s, 1}();
        context.run();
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
    for (std::size_t count = 0; count < 1000; ++count) {
        test_context ctx;
        fifty_handlers(ctx);
    }
}

template <lockstep::threads Threads>
void explored_runs()
{
    benchmark::DoNotOptimize(lockstep::explore(fifty_handlers, {.runs = 1000, .threads = Threads}).runs);
}

const char* const real_post = measure(a_post, handlers, posts<asio::io_context>);
const char* const plain_run = measure("plain run", 1000, plain_runs);

const bool rows[] = {
    at_most(1.25, measure("post", handlers, posts<test_context>), real_post),
    at_most(1.25, measure("post, run through io_context&", handlers, posts<test_context, asio::io_context>), real_post),
    at_most(3, measure("timer", handlers, timers<1>), real_post),
    at_most(8, measure("timer, with 10,000 armed", handlers, timers<10'000>), real_post),
    times_faster(20, measure("context with one timer", contexts, short_lives<test_context>),
                 measure("io_context with one timer", contexts, short_lives<asio::io_context>)),
    at_most(2, measure("explored run", 1000, explored_runs<lockstep::threads::one>), plain_run),
    at_most(2, measure("explored run, threads::many", 1000, explored_runs<lockstep::threads::many>), plain_run)};

} // namespace
