// Other people's threads. No Boost.Asio is included here.

#include "sim/common.hpp"

#include <asio.hpp>
#include <boost/thread.hpp>
#include <spdlog/async.h>
#include <spdlog/sinks/ostream_sink.h>

#if !defined(LOCKSTEP_STANDALONE_ASIO) && !defined(BOOST_ASIO_ENABLE_VERSION_NAMESPACE) // whose name only Asio knows
#if defined(BOOST_ASIO_VERSION) || defined(BOOST_ASIO_DETAIL_CONFIG_HPP)
#error "simulation.hpp must not include Asio"
#endif
#endif

BOOST_AUTO_TEST_CASE(standalone_asio_runs_on_hosts_and_virtual_time)
{
    simulation sim;
    const auto db = sim.network().add_host("db.test", "10.0.0.2");
    sim.network().link(sim.network().local_host(), db).latency(9s);
    asio::thread_pool pool(2);
    auto door = [&] {
        const lockstep::host_scope on(db);
        return asio::ip::tcp::acceptor(pool, {asio::ip::tcp::v4(), 80});
    }();
    auto accepted = door.async_accept(asio::use_future);

    asio::ip::tcp::socket client(pool);
    client.async_connect({asio::ip::make_address("10.0.0.2"), 80}, asio::detached);

    BOOST_TEST(accepted.get().local_endpoint().address().to_string() == "10.0.0.2");
    BOOST_TEST(sim.elapsed() == 27s);
    asio::steady_timer(pool, 24h).async_wait(asio::use_future).get();
    BOOST_TEST(sim.elapsed() == 24h + 27s);
}

BOOST_AUTO_TEST_CASE(boost_threads_sleep_meet_and_are_interrupted)
{
    simulation sim;
    boost::barrier met(2);
    boost::shared_mutex mutex;
    bool interrupted = false;
    boost::thread worker([&] {
        const boost::shared_lock<boost::shared_mutex> reading(mutex);
        met.wait();
        try {
            boost::this_thread::sleep_for(boost::chrono::hours(2));
        } catch (const boost::thread_interrupted&) {
            interrupted = true;
        }
    });

    met.wait();
    BOOST_TEST(!mutex.try_lock_for(boost::chrono::minutes(30)));
    BOOST_TEST(!worker.try_join_for(boost::chrono::minutes(30)));
    worker.interrupt();
    worker.join();
    BOOST_TEST(interrupted);
    BOOST_TEST(sim.elapsed() == 1h);
    sim.verify();
}

BOOST_AUTO_TEST_CASE(the_tries_of_an_allocator_are_no_decisions_and_those_of_the_program_are)
{
    const auto runs_with = [](void (*work)()) { return explore_two_threads(work).runs; };
    const auto idle = runs_with([] {});
    BOOST_TEST(runs_with([] { BOOST_TEST(std::string(1 << 20, 'x').back() == 'x'); }) == idle);
    BOOST_TEST(runs_with([] {
                   std::mutex own;
                   const std::unique_lock lock(own, std::try_to_lock);
               }) > idle);
}

BOOST_AUTO_TEST_CASE(a_logger_that_began_earlier_takes_every_line)
{
    std::ostringstream written;
    {
        // The queue is short, so members wait for the logger's thread.
        const auto pool = std::make_shared<spdlog::details::thread_pool>(4, 1);
        const auto logger =
            std::make_shared<spdlog::async_logger>("test", std::make_shared<spdlog::sinks::ostream_sink_mt>(written),
                                                   pool, spdlog::async_overflow_policy::block);
        logger->set_pattern("%Y %v", spdlog::pattern_time_type::utc);

        simulation sim;
        const auto log_lines = [&] {
            for (int line = 0; line < 500; ++line) {
                logger->info("line");
                sleep_for(line % 50 == 0 ? 1h : 0h);
            }
        };
        std::jthread other(log_lines);
        log_lines();
        other.join();
        BOOST_TEST(sim.elapsed() == 10h);
        sim.verify();
    }
    std::string expected;
    for (int line = 0; line < 1000; ++line)
        expected += "2000 line\n";
    BOOST_TEST(written.str() == expected);
}
