#define BOOST_TEST_MODULE first_test // one file of the program has this line, and gets main()
#include <lockstep/boost_test.hpp>

#include <boost/asio.hpp>

namespace asio = boost::asio;
using namespace std::chrono_literals;

LOCKSTEP_TEST_CASE(an_hour_takes_no_time)
{
    asio::steady_timer timer(ctx, 1h);
    co_await timer.async_wait(asio::use_awaitable);
    BOOST_CHECK(ctx.elapsed() == 1h);
}
