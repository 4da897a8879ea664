// A recorded spawn and its wait, against a plain co_spawn.

#include "ratios.hpp"

#include <lockstep/recording_spawner.hpp>
#include <lockstep/test_context.hpp>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>

namespace {

namespace asio = boost::asio;
using namespace bench;
using namespace std::chrono_literals;

constexpr std::size_t tasks = 5'000;

asio::awaitable<void> nothing()
{
    co_return;
}

void plain_spawns()
{
    asio::io_context io;
    for (std::size_t count = 0; count < tasks; ++count) {
        asio::co_spawn(io, nothing(), asio::detached);
        io.restart();
        io.run();
    }
}

void recorded_spawns()
{
    lockstep::test_context ctx;
    lockstep::recording_spawner rec(ctx.get_executor());
    for (std::size_t count = 0; count < tasks; ++count) {
        rec.spawn(nothing());
        rec.wait_idle(1s);
    }
}

const bool row = at_most(2, measure("recorded spawn and wait", tasks, recorded_spawns),
                         measure("co_spawn and run on io_context", tasks, plain_spawns));

} // namespace
