// A newcomer's mistakes. one_error.cmake compiles each alone.

#include <utility>

#if defined(OTHER_ASIO_FIRST)
#include OTHER_IO_CONTEXT
#include <lockstep/test_context.hpp>
#elif defined(ONLY_SIMULATES) // which is no mistake
#include OTHER_IO_CONTEXT
#include <lockstep/lockstep.hpp>
using namespace lockstep;
void simulate_on(simulation& sim, asio::io_context& context);
#endif

#include <lockstep/recording_spawner.hpp>
#include <lockstep/recording_strand.hpp>
#include <lockstep/test_context.hpp>

#include <boost/asio/use_awaitable.hpp>

#if defined(OTHER_ASIO_FIRST) || defined(OTHER_ASIO_LAST)
#include OTHER_IO_CONTEXT
void serve_on(OTHER_ASIO::io_context& context);
#endif

boost::asio::awaitable<void> test([[maybe_unused]] lockstep::test_context& ctx)
{
    [[maybe_unused]] const lockstep::recording_spawner rec(ctx);
#if defined(OTHER_ASIO_FIRST) || defined(OTHER_ASIO_LAST)
    serve_on(ctx);
#elif defined(NO_TOKEN)
    co_await rec.async_wait_idle(std::chrono::seconds(5));
#elif defined(NO_LIMIT)
    co_await lockstep::recording_strand(ctx).async_wait_idle(boost::asio::use_awaitable);
#elif defined(PLAIN_FUNCTION)
    rec.spawn([] {}, {.name = "plain"});
#endif
    co_return;
}
