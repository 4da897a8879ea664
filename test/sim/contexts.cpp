// test_contexts, recorders, diagrams and stand-in servers in a simulation.

#include "sim/common.hpp"

#include <lockstep/boost_test.hpp>
#include <lockstep/serve.hpp>

#include <boost/asio.hpp>

namespace {

namespace asio = boost::asio;
using asio::ip::tcp, boost::system::error_code;
using lockstep::test_context;

asio::awaitable<void> answer_ping(lockstep::peer& client)
{
    co_await client.expect("PING");
    co_await lockstep::sleep_for(5s);
    co_await client.send("PONG");
}

std::string ping(const std::string& host, std::string_view request = "PING")
{
    asio::io_context io;
    tcp::socket socket(io);
    asio::connect(socket, tcp::resolver(io).resolve(host, "80"));
    asio::write(socket, asio::buffer(request));
    std::string reply;
    error_code ended;
    asio::read(socket, asio::dynamic_buffer(reply), ended);
    return reply;
}

} // namespace

BOOST_AUTO_TEST_SUITE(joined_contexts)

LOCKSTEP_SIMULATION_TEST_CASE(a_contexts_waits_let_the_other_members_run)
{
    test_context ctx;
    std::vector<nanoseconds> times;
    const auto note = [&](auto...) { times.push_back(ctx.elapsed()); };
    const auto poster = run_after(2s, [&] { asio::post(ctx, note); });
    asio::steady_timer timer(ctx, 1s + 1ns);
    timer.async_wait(note);

    BOOST_TEST(ctx.run_ready() == 0U);
    BOOST_TEST(ctx.advance_to_next());
    BOOST_TEST(ctx.advance(1s - 1ns) == 1U);
    BOOST_TEST((times == std::vector<nanoseconds>{1s + 1ns, 2s}));
    BOOST_TEST(!ctx.advance_to_next());

    bool set = false;
    const auto setter = run_after(3s, [&] { set = true; });
    ctx.advance_until([&] { return set; }, 1h);
    BOOST_TEST(sim.elapsed() == 5s);
}

BOOST_AUTO_TEST_CASE(several_contexts_share_the_clock_and_any_members_drive_them)
{
    for (std::uint64_t seed = 0; seed < 40; ++seed) {
        simulation sim({.seed = seed != 0 ? std::optional(seed) : std::nullopt, .max_stall = 0s});
        test_context one;
        test_context other;
        std::atomic<int> count = 0;
        for (int task = 0; task < 10; ++task)
            asio::co_spawn(
                task % 2 == 0 ? one : other,
                [&]() -> asio::awaitable<void> {
                    for (int round = 0; round < 5; ++round, ++count) {
                        co_await lockstep::sleep_for(1s);
                        co_await lockstep::yield();
                    }
                },
                asio::detached);
        {
            const std::jthread first([&] { one.run(); });
            const std::jthread second([&] { one.run(); });
            const std::jthread third([&] { static_cast<asio::io_context&>(other).run(); });
            static_cast<asio::io_context&>(other).run();
        }
        BOOST_TEST(count == 50);
        BOOST_TEST(sim.elapsed() == 5s);
    }
}

LOCKSTEP_SIMULATION_TEST_CASE(a_blocked_handler_leaves_the_rest_to_another_driver)
{
    test_context ctx;
    asio::post(ctx, [] { sleep_for(1h); });
    auto second = asio::post(ctx, asio::use_future([&] { return sim.elapsed(); }));
    const std::jthread runner([&] { ctx.run(); });
    ctx.run();
    BOOST_TEST(second.get() == 0s);
}

LOCKSTEP_SIMULATION_TEST_CASE(a_verb_of_a_context_throws_the_simulations_deadlock)
{
    test_context ctx;
    std::promise<void> promise;
    const std::jthread waiter([&] { promise.get_future().wait(); });
    BOOST_TEST(throws<lockstep::deadlock_error>([&] { ctx.block_on(lockstep::sleep_for(std::chrono::hours::max())); },
                                                {"thread 1 runs a test_context", "thread 2", "only a cancel"}));
    promise.set_value();
    BOOST_TEST(throws<lockstep::usage_error>([] { test_context({.seed = 1}); }, {"`seed`", "on the simulation"}));
}

LOCKSTEP_SIMULATION_TEST_CASE(a_hosts_executor_serves_a_blocking_client_on_another_thread)
{
    test_context ctx;
    const auto db = sim.network().add_host("db.test");
    sim.network().link(ctx.network().local_host(), db).latency(1s);
    const auto server = lockstep::serve(db.get_executor(), 80, answer_ping);

    auto reply = std::async(std::launch::async, [] { return ping("db.test"); });
    ctx.advance_until([&] { return reply.wait_for(0s) == std::future_status::ready; }, 1min);
    BOOST_TEST(reply.get() == "PONG");
    BOOST_TEST(sim.elapsed() == 9s);
}

BOOST_AUTO_TEST_CASE(a_server_on_a_pool_fails_the_simulation_for_wrong_bytes)
{
    simulation sim;
    {
        asio::thread_pool pool(2);
        const auto server = lockstep::serve(pool.get_executor(), 80, answer_ping);
        BOOST_TEST(ping("localhost") == "PONG");
        BOOST_TEST(ping("localhost", "PANG").empty());
        BOOST_TEST(throws<lockstep::error>([&] { sim.verify(); }, {"PING", "PANG"}));
    }
}

LOCKSTEP_SIMULATION_TEST_CASE(a_recorder_waits_for_a_pool_on_virtual_time)
{
    asio::thread_pool pool(2);
    {
        const lockstep::recording_spawner rec(pool.get_executor());
        const auto task = rec.spawn(lockstep::sleep_for(1h));
        BOOST_TEST(throws<lockstep::timeout_error>([&] { rec.wait_idle(1min); }, {"task"}));
        BOOST_TEST(sim.elapsed() == 1min);
        BOOST_TEST(throws<lockstep::error>([&] { sim.verify(); }, {"left this behind"}));
        rec.wait_idle(2h);
        BOOST_TEST(task.duration() == 1h);
    }

    test_context ctx;
    const lockstep::recording_spawner beside(ctx);
    beside.spawn(asio::co_spawn(pool, lockstep::sleep_for(1h), asio::use_awaitable));
    beside.wait_idle(2h);
    BOOST_TEST(sim.elapsed() == 2h);
}

LOCKSTEP_SIMULATION_TEST_CASE(a_diagram_plays_beside_other_threads)
{
    const auto sleeper = run_after(1500us, [] {});
    const auto same = [](lockstep::diagram& d) { return d.input(0); };
    LOCKSTEP_CHECK(lockstep::validate({"a-b-|"}, same, "a-b-|"));
    test_context ctx;
    BOOST_TEST(!lockstep::validate(ctx, {"a-b-|"}, same, "a--b|"));
}

BOOST_FIXTURE_TEST_CASE(a_hosts_executor_needs_a_context, lockstep::simulation_fixture)
{
    BOOST_TEST(throws<lockstep::usage_error>([&] { std::ignore = sim.network().local_host().get_executor(); },
                                             {"host_scope"}));
}

BOOST_AUTO_TEST_CASE(a_trace_gives_the_thread_of_each_handler)
{
    const simulation sim({.trace = true});
    test_context ctx;
    asio::post(ctx, [] {});
    std::jthread([&] { ctx.run(); }).join();
    BOOST_TEST(mentions(text_of(sim.trace()), {"thread 2", "post on thread 2", "thread 1"}));
}

BOOST_AUTO_TEST_CASE(exploration_gives_a_generic_lambda_a_test_context)
{
    bool is_context = false;
    const auto test = [&](auto& subject) { is_context = std::is_same_v<decltype(subject), test_context&>; };
    BOOST_TEST(lockstep::explore(test, {.runs = 1}).runs == 1U);
    BOOST_TEST(is_context);
}

BOOST_AUTO_TEST_CASE(the_sweep_acts_at_the_steps_of_other_threads_while_a_context_is_driven)
{
    for (const bool given_to_context : {false, true}) {
        std::set<nanoseconds> swept_at;
        const auto test = [&](simulation& sim) {
            test_context ctx(1); // where what the action posts is at first private to its thread
            bool swept = false;
            bool ran = false;
            const auto action = [&] {
                swept = true;
                swept_at.insert(sim.elapsed());
                asio::post(ctx, [&] { ran = true; });
            };
            const auto other = run_after(1s, [] { sleep_for(1s); });
            given_to_context ? ctx.on_sweep(action) : sim.on_sweep(action);
            ctx.advance(3s);
            sim.on_sweep({});
            BOOST_TEST(ran == swept);
        };
        const auto report = lockstep::explore(test, {.runs = 1, .sweep = {.cancel = true}});
        BOOST_TEST(static_cast<bool>(report), report);
        BOOST_TEST((swept_at == std::set<nanoseconds>{0s, 1s, 2s, 3s}));
    }
}

BOOST_AUTO_TEST_CASE(an_action_runs_on_no_other_thread_under_no_lock_and_not_after_its_context)
{
    const auto run_one_post = [](test_context& ctx) { asio::post(ctx, [] {}), ctx.run_ready(); };
    const auto test = [&](simulation& sim) {
        bool context_lives = true;
        {
            test_context first;
            first.on_sweep([&] { BOOST_TEST(context_lives); });
            run_one_post(first);
        }
        context_lives = false;
        test_context ctx;
        run_one_post(ctx);

        std::mutex mutex;
        sim.on_sweep([&, giver = std::this_thread::get_id()] {
            const std::lock_guard lock(mutex);
            BOOST_TEST((std::this_thread::get_id() == giver));
        });
        std::jthread(run_one_post, std::ref(ctx)).join();
        (void)std::lock_guard{mutex}, run_one_post(ctx);
        sim.on_sweep({});
    };
    const auto report = lockstep::explore(test, {.runs = 20, .sweep = {.cancel = true}});
    BOOST_TEST(static_cast<bool>(report), report);
}

BOOST_AUTO_TEST_CASE(exploration_varies_a_joined_context_and_sweeps_it_beside_a_static_pool)
{
    std::set<std::string> orders;
    const auto test = [&](simulation& sim) {
        asio::post(asio::system_executor(), asio::use_future).get();
        lockstep::test_context ctx;
        std::string order;
        asio::steady_timer timer(ctx, 5ms);
        timer.async_wait([&](boost::system::error_code error) { order += error ? 'c' : 't'; });
        sim.on_sweep([&] { timer.cancel(); });
        const std::jthread other([&] { asio::post(ctx, [&] { order += 'p'; }); });
        ctx.advance(20ms);
        sim.on_sweep({});
        orders.insert(order);
    };
    const lockstep::explore_report report =
        lockstep::explore(test, {.runs = 200, .sweep = {.cancel = true}, .check_determinism = true});
    BOOST_TEST(static_cast<bool>(report), report);
    BOOST_TEST((orders == std::set<std::string>{"cp", "pc", "pt", "tp"}));
}

BOOST_AUTO_TEST_SUITE_END()
