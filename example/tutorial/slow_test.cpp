// Where docs/guide/threads.md begins: a test that sleeps. This program does not link lockstep.

#include "echo.hpp"

#include <boost/test/unit_test.hpp>

#include <thread>

using namespace std::chrono_literals;

BOOST_AUTO_TEST_CASE(a_silent_client_is_dropped)
{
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
