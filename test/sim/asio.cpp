// Asio code that owns its contexts and threads.

#include "sim/common.hpp"

#include <lockstep/network.hpp>

#include <boost/asio.hpp>

#include <deque>

namespace {

namespace asio = boost::asio;
using asio::ip::tcp, boost::system::error_code;
using lockstep::deadlock_error;

/// Answers each byte with the same one, `delay` later.
class echo_server
{
public:
    echo_server(std::uint16_t port, nanoseconds delay) : door_(pool_, {tcp::v4(), port})
    {
        asio::co_spawn(pool_, accept(delay), asio::detached);
    }

    ~echo_server()
    {
        pool_.stop();
        pool_.join();
    }

private:
    asio::awaitable<void> accept(nanoseconds delay)
    {
        for (;;)
            asio::co_spawn(pool_, serve(co_await door_.async_accept(asio::use_awaitable), delay), asio::detached);
    }

    static asio::awaitable<void> serve(tcp::socket socket, nanoseconds delay)
    {
        for (char byte = 0;;) {
            co_await socket.async_read_some(asio::buffer(&byte, 1), asio::use_awaitable);
            co_await asio::steady_timer(socket.get_executor(), delay).async_wait(asio::use_awaitable);
            co_await socket.async_write_some(asio::buffer(&byte, 1), asio::use_awaitable);
        }
    }

    asio::thread_pool pool_{4};
    tcp::acceptor door_;
};

error_code ask(tcp::socket& socket)
{
    char byte = 'x';
    error_code failure;
    socket.write_some(asio::buffer(&byte, 1), failure);
    if (!failure)
        socket.read_some(asio::buffer(&byte, 1), failure);
    return failure;
}

/// When a timer on the process's own pool fires.
nanoseconds wait_on_system_executor(nanoseconds length)
{
    const auto began = steady_clock::now();
    asio::steady_timer(asio::system_executor(), length).async_wait(asio::use_future).get();
    return steady_clock::now() - began;
}

} // namespace

BOOST_AUTO_TEST_SUITE(own_contexts)

BOOST_AUTO_TEST_CASE(a_run_thread_answers_a_future_on_virtual_time)
{
    simulation sim;
    {
        asio::io_context io;
        auto guard = asio::make_work_guard(io);
        const std::jthread runner([&] { io.run(); });
        for (const nanoseconds length : std::array<nanoseconds, 6>{1us, 5min, 5min + 1us, 1h, 1000h, 800'000h}) {
            const nanoseconds began = sim.elapsed();
            asio::steady_timer(io, length).async_wait(asio::use_future).get();
            BOOST_TEST(sim.elapsed() - began == length);
        }
        guard.reset();
    }
    sim.verify();
}

BOOST_AUTO_TEST_CASE(timers_of_several_clocks_and_contexts_fire_in_order)
{
    const simulation sim;
    std::vector<nanoseconds> times;
    asio::thread_pool one(1);
    asio::thread_pool other(2);
    std::mutex mutex;
    const auto note = [&](error_code) {
        const std::lock_guard lock(mutex);
        times.push_back(sim.elapsed());
    };
    asio::steady_timer far(one, 100h);
    asio::system_timer near(one, 7h + 1ms);
    asio::steady_timer middle(other, 8h);
    far.async_wait(note);
    near.async_wait(note);
    middle.async_wait(note);
    one.join();
    BOOST_TEST((times == std::vector<nanoseconds>{7h + 1ms, 8h, 100h}));
}

BOOST_AUTO_TEST_CASE(run_for_times_out_exactly)
{
    const simulation sim;
    const echo_server server(80, 30s);
    asio::io_context io;
    tcp::socket socket(io);
    asio::connect(socket, tcp::resolver(io).resolve("localhost", "80"));
    socket.write_some(asio::buffer("x", 1));
    socket.async_wait(tcp::socket::wait_read, asio::detached);

    BOOST_TEST(io.run_for(29s) == 0U);
    BOOST_TEST(sim.elapsed() == 29s);
    BOOST_TEST(io.run_for(1h) == 1U);
    BOOST_TEST(sim.elapsed() == 30s);
}

BOOST_AUTO_TEST_CASE(a_timeout_never_beats_a_short_job_on_a_pool)
{
    for (std::uint64_t seed = 0; seed < 50; ++seed) {
        const simulation sim({.seed = seed});
        asio::thread_pool pool(2);
        auto job = asio::post(pool, asio::use_future([] { sleep_for(2ms); }));
        BOOST_TEST(job.wait_for(5s) == std::future_status::ready);
    }
}

BOOST_AUTO_TEST_CASE(the_system_executor_serves_test_after_test_and_between_them)
{
    for (int round = 0; round < 20; ++round) {
        simulate([](simulation& sim) {
            BOOST_TEST(wait_on_system_executor(1h) == 1h);
            sim.verify();
        });
        BOOST_TEST((wait_on_system_executor(1ms) >= 1ms));
        BOOST_CHECK_THROW(simulate([](simulation&) {
                              wait_on_system_executor(1s);
                              std::promise<void>().get_future().wait();
                          }),
                          deadlock_error);
    }
}

BOOST_AUTO_TEST_CASE(a_timer_that_a_deadlock_leaves_on_the_system_executor_harms_no_later_test)
{
    const auto deadlock = [](std::optional<nanoseconds> length) {
        const auto body = [length](simulation&) {
            std::optional<asio::steady_timer> limit;
            if (length)
                limit.emplace(asio::system_executor(), *length).async_wait(asio::detached);
            std::mutex mutex;
            const std::lock_guard lock(mutex);
            std::jthread([&] { const std::lock_guard wanted(mutex); }).join();
        };
        BOOST_CHECK_THROW(simulate(body), deadlock_error);
    };
    for (const nanoseconds length : {30s, 600s}) {
        deadlock(length);
        for (int run = 0; run < 30; ++run) // enough for its stack to be used again
            deadlock(std::nullopt);
        simulate([&](simulation&) { BOOST_TEST(wait_on_system_executor(2 * length) == 2 * length); });
    }
}

BOOST_AUTO_TEST_CASE(a_timer_that_repeats_on_the_system_executor_hides_no_later_deadlock)
{
    std::optional<asio::steady_timer> ticker;
    std::atomic<bool> goes_on = true;
    std::promise<void> stopped;
    const std::function<void(error_code)> tick = [&](error_code) {
        if (!goes_on)
            return stopped.set_value();
        ticker->expires_after(1min);
        ticker->async_wait(tick);
    };
    simulate([&](simulation&) { ticker.emplace(asio::system_executor()), tick({}); });
    BOOST_CHECK_THROW(simulate([](simulation&) { std::promise<void>().get_future().wait(); }), deadlock_error);
    simulate([&](simulation&) {
        goes_on = false;
        stopped.get_future().wait();
        wait_on_system_executor(1s);
    });
}

BOOST_AUTO_TEST_CASE(an_idle_context_does_not_hide_a_deadlock)
{
    const auto join_without_stop = [](simulation&) {
        asio::thread_pool pool(2);
        const tcp::acceptor door(pool, {tcp::v4(), 80});
        asio::steady_timer gate(pool, asio::steady_timer::time_point::max());
        gate.async_wait(asio::detached);
        asio::steady_timer(pool, 5s).async_wait(asio::use_future).get();
        pool.join();
    };
    BOOST_TEST(throws<deadlock_error>([&] { simulate(join_without_stop); },
                                      {"deadlock at 5 s", "thread 1 joins", "thread 3", "0.0.0.0:80 (listening)",
                                       "timer that only a cancel can end"}));

    const auto post_after_run = [](simulation&) {
        asio::io_context io;
        std::jthread([&] { io.run(); }).join();
        asio::post(io, asio::use_future).get();
    };
    BOOST_TEST(throws<deadlock_error>([&] { simulate(post_after_run); }, {"thread 1 waits " + on_a_future}));
}

BOOST_AUTO_TEST_CASE(hosts_have_links_partitions_and_crashes)
{
    simulation sim;
    lockstep::network& net = sim.network();
    const lockstep::host db = net.add_host("db.test", "10.0.0.2");
    net.link(net.local_host(), db).latency(10ms);
    net.lookup_time(5ms);
    std::optional<echo_server> server;
    {
        const lockstep::host_scope on(db);
        server.emplace(80, 1s);
        BOOST_TEST(std::async(std::launch::async, [] { return asio::ip::host_name(); }).get() == "db.test");
    }
    const echo_server beside(80, 1h);

    asio::thread_pool pool(1);
    tcp::socket socket(pool);
    asio::connect(socket, tcp::resolver(pool).resolve("db.test", "80"));
    BOOST_TEST(!ask(socket));
    BOOST_TEST(sim.elapsed() == 1045ms);

    net.partition(net.local_host(), db);
    const auto healer = run_after(1min, [&] { net.heal(net.local_host(), db); });
    BOOST_TEST(!ask(socket));
    BOOST_TEST(sim.elapsed() == 62065ms);

    const auto crasher = run_after(500ms, [&] { net.crash(net.local_host()); });
    BOOST_TEST((ask(socket) == asio::error::network_down));
}

BOOST_AUTO_TEST_CASE(a_resolvers_thread_is_a_member_and_is_not_left_running)
{
    simulation sim;
    sim.network().add_host("db.test", "10.0.0.2");
    sim.network().lookup_time(3s);
    asio::io_context io;
    tcp::resolver resolver(io);
    auto found = resolver.async_resolve("db.test", "80", asio::use_future);
    io.run();

    BOOST_TEST(found.get().begin()->endpoint().address().to_string() == "10.0.0.2");
    BOOST_TEST(sim.elapsed() == 3s);
    BOOST_CHECK_NO_THROW(sim.verify());
}

BOOST_AUTO_TEST_CASE(a_system_timer_hears_of_a_set_clock_as_a_real_one_does)
{
    // Set back, it finds on waking that it is early. Set forward, it is told nothing until Asio's next five minutes.
    for (const auto& [shift, fires_at] : {std::pair{-1h, 180min}, {1h, 60min}, {3h, 15min}}) {
        for (const bool on_test_context : {false, true}) {
            simulation sim;
            std::optional<lockstep::test_context> ctx;
            asio::io_context plain;
            asio::io_context& io = on_test_context ? ctx.emplace() : plain;
            asio::system_timer timer(io, 2h);
            timer.async_wait(asio::detached);
            const auto setter = run_after(11min, [&, by = shift] { sim.set_system_time(system_clock::now() + by); });
            io.run();
            BOOST_TEST((sim.elapsed() == fires_at),
                       "after a shift of " << shift.count() << " h, at " << sim.elapsed() / 1s);
        }
    }
}

BOOST_AUTO_TEST_CASE(a_signal_reaches_a_signal_set_before_the_clock_moves)
{
    const simulation sim;
    asio::thread_pool pool(1);
    asio::signal_set signals(pool, SIGUSR1);
    auto caught = signals.async_wait(asio::use_future);
    const auto sender = run_after(1h, [] { ::kill(::getpid(), SIGUSR1); });
    BOOST_TEST(caught.wait_for(2h) == std::future_status::ready);
    BOOST_TEST(sim.elapsed() == 1h);
}

BOOST_AUTO_TEST_CASE(a_context_that_was_made_earlier_is_refused_by_name)
{
    asio::io_context earlier;
    asio::steady_timer timer(earlier);
    simulation sim;
    BOOST_CHECK_THROW(tcp::socket(earlier, tcp::v4()), boost::system::system_error);
    BOOST_TEST(throws<lockstep::usage_error>([&] { sim.verify(); }, {"Make the simulation first"}));
}

BOOST_AUTO_TEST_CASE(a_server_that_is_left_running_is_out_of_the_next_simulations_reach)
{
    std::optional<echo_server> left;
    simulate([&](simulation&) { left.emplace(80, 0s); });

    const simulation sim;
    asio::io_context io;
    error_code failure;
    // NOLINTNEXTLINE(bugprone-unused-return-value): it is `failure`
    tcp::socket(io).connect({asio::ip::address_v4::loopback(), 80}, failure);
    BOOST_TEST((failure == asio::error::connection_refused));
    left.reset();
}

BOOST_AUTO_TEST_CASE(ten_thousand_connections_are_served)
{
    simulation sim;
    const echo_server server(80, 1s);
    asio::io_context io;
    std::deque<tcp::socket> clients;
    for (int count = 0; count < 10'000; ++count) {
        clients.emplace_back(io).connect({asio::ip::address_v4::loopback(), 80});
        clients.back().write_some(asio::buffer("x", 1));
    }
    sim.advance(1s);
    BOOST_TEST(std::ranges::all_of(clients, [](const tcp::socket& each) { return each.available() == 1; }));
    BOOST_TEST(sim.network().open_sockets() == 20'001U);
}

BOOST_AUTO_TEST_SUITE_END()
