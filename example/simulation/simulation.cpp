#include "alarm_service.hpp"

#include <lockstep/boost_test.hpp>

#include <boost/asio/post.hpp>
#include <boost/asio/thread_pool.hpp>

#include <future>
#include <thread>

using namespace std::chrono_literals;
using example::alarm_server, example::ask_to_be_woken;

BOOST_AUTO_TEST_CASE(a_client_gives_up_when_its_patience_runs_out)
{
    lockstep::simulation sim;        // the one added line
    const alarm_server server(8080); // owns an io_context and four threads

    BOOST_TEST(ask_to_be_woken("localhost", 8080, 29s, 30s));
    BOOST_TEST(!ask_to_be_woken("localhost", 8080, 1h, 30s));
    BOOST_CHECK(sim.elapsed() == 59s);
}

LOCKSTEP_SIMULATION_TEST_CASE(the_answer_comes_on_the_second)
{
    const alarm_server server(8080);
    auto reply = std::async(std::launch::async, ask_to_be_woken, "localhost", 8080, 8h, 9h);

    sim.advance(8h - 1ms);
    BOOST_CHECK(reply.wait_for(0s) == std::future_status::timeout);

    sim.advance(1ms);
    BOOST_CHECK(reply.wait_for(0s) == std::future_status::ready);
}

LOCKSTEP_SIMULATION_TEST_CASE(a_partition_keeps_the_answer_away)
{
    auto& net = sim.network();
    const auto alarms = net.add_host("alarms.test", "10.0.0.2");
    std::optional<alarm_server> server;
    {
        const lockstep::host_scope on(alarms);
        server.emplace(8080);
    }
    BOOST_TEST(ask_to_be_woken("alarms.test", 8080, 1s, 1min));

    net.partition(net.local_host(), alarms);
    BOOST_TEST(!ask_to_be_woken("alarms.test", 8080, 1s, 1min));
}

LOCKSTEP_SIMULATION_TEST_CASE(four_threads_do_eight_jobs_in_two_rounds)
{
    boost::asio::thread_pool pool(4);
    for (int job = 0; job < 8; ++job)
        boost::asio::post(pool, [] { std::this_thread::sleep_for(1min); });

    pool.join();
    BOOST_CHECK(sim.elapsed() == 2min);
}

BOOST_AUTO_TEST_CASE(two_clients_are_served_in_any_order_of_the_threads)
{
    const auto test = [](lockstep::simulation&) {
        const alarm_server server(8080);
        auto other = std::async(std::launch::async, ask_to_be_woken, "localhost", 8080, 1s, 1min);
        BOOST_TEST(ask_to_be_woken("localhost", 8080, 1s, 1min));
        BOOST_TEST(other.get());
    };
    LOCKSTEP_CHECK(lockstep::explore(test, {.runs = 100}));
}

BOOST_AUTO_TEST_CASE(a_join_with_no_stop_is_reported)
{
    const auto test = [](lockstep::simulation&) {
        boost::asio::thread_pool pool(2);
        const auto guard = boost::asio::make_work_guard(pool);
        pool.join();
    };
    BOOST_CHECK_THROW(lockstep::simulate(test), lockstep::deadlock_error);
}
