// The baselines. This program does not link lockstep, whose replaced calls would slow them.

#include "many_threads.hpp"
#include "measure.hpp"
#include "one_thread.hpp"

namespace {

using namespace bench;

void spawns()
{
    asio::io_context io;
    for (std::size_t count = 0; count < tasks; ++count) {
        asio::co_spawn(io, nothing(), asio::detached);
        io.restart();
        io.run();
    }
}

void many_requests()
{
    for (std::size_t count = 0; count < requests; ++count)
        one_request();
}

const bool works[] = {measure("post", handlers, posts<asio::io_context>),
                      measure("threaded_post", handlers, threaded<posts<asio::io_context>>),
                      measure("life", contexts, short_lives<asio::io_context>),
                      measure("round_trip", trips, round_trips<asio::io_context>),
                      measure("spawn", tasks, spawns),
                      measure("crossing", crossings, posts_to_another_thread),
                      measure("request", requests, many_requests)};

} // namespace
