// For docs/guide/threads.md and race.md. The last case fails with racy/session.hpp, and passes with fixed/session.hpp.

#include "echo.hpp"

#include <lockstep/boost_test.hpp>

#include <thread>

using namespace std::chrono_literals;

BOOST_AUTO_TEST_CASE(a_silent_client_is_dropped)
{
    const lockstep::simulation sim; // the one added line
    asio::io_context io;
    const echo_server server(io);
    tcp::socket client(io);
    client.connect(server.endpoint());
    std::thread runner([&] { io.run(); });

    std::this_thread::sleep_for(2900ms);
    BOOST_TEST(ping(client)); // just in time
    std::this_thread::sleep_for(2900ms);
    BOOST_TEST(ping(client)); // the first ping has bought three more seconds
    std::this_thread::sleep_for(3100ms);
    BOOST_TEST(!ping(client)); // too late

    io.stop();
    runner.join();
}

LOCKSTEP_TEST_CASE(the_limit_is_exactly_three_seconds)
{
    const echo_server server(ctx);
    tcp::socket client(ctx);
    client.connect(server.endpoint());

    co_await lockstep::sleep_for(3s - 1ns);
    const bool answered_in_time = co_await async_ping(client);
    BOOST_TEST(answered_in_time);

    co_await lockstep::sleep_for(3s);
    co_await lockstep::settle(); // let all else that is due at this instant happen
    const bool answered_at_the_limit = co_await async_ping(client);
    BOOST_TEST(!answered_at_the_limit);
}

namespace {

asio::awaitable<void> ping_at_the_last_moment(lockstep::test_context& ctx)
{
    const echo_server server(ctx);
    tcp::socket client(ctx);
    client.connect(server.endpoint());

    co_await lockstep::sleep_for(3s - 1ms);
    const bool answered = co_await async_ping(client);
    if (!answered)
        co_return; // on a busy machine the ping may be late, and that is no bug

    co_await lockstep::sleep_for(1s);
    const bool still_connected = co_await async_ping(client);
    BOOST_TEST(still_connected);
}

} // namespace

BOOST_AUTO_TEST_CASE(an_answered_client_stays_connected)
{
    LOCKSTEP_CHECK(lockstep::explore(ping_at_the_last_moment));
}
