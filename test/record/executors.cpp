#include "record/common.hpp"

#include <future>

using lockstep::deadlock_error;
using lockstep::handler_log;
using lockstep::immediate_executor;
using lockstep::recording_strand;
using lockstep::sync_executor;

static_assert(asio::execution::is_executor_v<recording_strand>);
static_assert(asio::execution::is_executor_v<immediate_executor>);
static_assert(asio::execution::is_executor_v<sync_executor>);

namespace {

struct two_strands : lockstep::fixture
{
    action note(const char* word)
    {
        return [this, word] { order += word; };
    }

    recording_strand ui{ctx.get_executor(), "ui"};
    recording_strand worker{ctx, "worker"};
    std::string order;
};

/// `first` blocks on `second`, which blocks on `first`. Returns the error that reaches the first handler.
std::future<std::string> start_cycle(const asio::any_io_executor& first, const asio::any_io_executor& second)
{
    const auto outcome = std::make_shared<std::promise<std::string>>();
    post(first, [=] {
        try {
            post(sync_executor(second, "background"), [&] { post(sync_executor(first, "main"), [] {}); });
            outcome->set_value("no error");
        } catch (const deadlock_error& cycle) {
            outcome->set_value(cycle.what());
        }
    });
    return outcome->get_future();
}

constexpr std::string_view the_cycle = R"("main" waits on "background", which waits on "main")";

} // namespace

BOOST_FIXTURE_TEST_SUITE(strands, two_strands)

BOOST_AUTO_TEST_CASE(the_log_tells_when_and_how_each_handler_ran)
{
    post(ui, [&] {
        BOOST_TEST(ui.running_in_this_thread());
        BOOST_TEST(!worker.running_in_this_thread());
        post(ui, note("posted "));
        dispatch(ui, note("dispatched "));
    });
    dispatch(ui, note("outside "));
    BOOST_TEST(ui.queued() == 2U);
    ui.wait_idle(0s);
    BOOST_TEST(order == "dispatched outside posted ");

    asio::steady_timer timer(ui, 1s);
    timer.async_wait([&](error_code) { BOOST_TEST(ui.running_in_this_thread()); });
    BOOST_TEST(ui.idle());
    ctx.run();

    BOOST_TEST(!ui.running_in_this_thread());
    const handler_log expected{{1, 0s, false}, {2, 0s, true}, {3, 0s, false}, {4, 0s, false}, {5, 1s, true}};
    BOOST_TEST(ui.log() == expected);
    BOOST_TEST(text_of(ui.log().back()) == "#5 at 1 s, inline");
}

BOOST_AUTO_TEST_CASE(it_is_a_value_that_asio_can_use)
{
    const recording_strand copy(ui);
    BOOST_TEST((copy == ui));
    BOOST_TEST((worker != ui));
    BOOST_TEST((asio::any_io_executor(copy) == asio::any_io_executor(ui)));
    BOOST_TEST(copy.name() == "ui");

    asio::defer(ui, note("a"));
    asio::post(ctx, asio::bind_executor(ui, note("b")));
    auto guard = asio::make_work_guard(ui);
    BOOST_CHECK_THROW(ctx.run(), deadlock_error);
    guard.reset();
    BOOST_TEST(order == "ab");
    BOOST_TEST(ctx.pending().empty());

    asio::steady_timer::rebind_executor<recording_strand>::other typed(ui, 1s);
    const auto waited = asio::co_spawn(ui, typed.async_wait(use_awaitable), use_task);
    ctx.advance(1s);
    BOOST_TEST(waited.duration() == 1s);

    const recording_strand capped(ctx, "capped", {.log_capacity = 1});
    post(capped, note("c"));
    post(capped, note("d"));
    capped.wait_idle(0s);
    BOOST_TEST(text_of(capped.log()) == "[\n  1 dropped\n  #2 at 1 s, queued\n]");
}

BOOST_AUTO_TEST_CASE(pausing_forces_an_order)
{
    ui.pause();
    post(ui, note("1"));
    post(ui, note("2"));
    dispatch(ui, note("3"));
    post(worker, note("w"));
    ctx.run_ready();
    BOOST_TEST(order == "w");

    BOOST_TEST(ui.step());
    BOOST_TEST(order == "w1");
    post(ctx.get_executor(), [&] {
        BOOST_TEST(ui.step());
        order += "c";
    });
    ctx.run_ready();
    BOOST_TEST(order == "w12c");

    const auto idle = ui.async_wait_idle(1s, use_task);
    ctx.run_ready();
    BOOST_TEST(!idle.done());
    ui.resume();
    ctx.run_ready();
    BOOST_TEST(order == "w12c3");
    BOOST_TEST(idle.state() == task_state::finished);
}

BOOST_AUTO_TEST_CASE(a_forgotten_pause_and_other_misuse_are_named)
{
    BOOST_TEST(throws<usage_error>([&] { ui.step(); }, {"strand \"ui\", which is not paused"}));
    ui.pause();
    BOOST_TEST(ui.paused());
    BOOST_TEST(!ui.step());

    post(ui, [&] { ui.step(); });
    post(ui, [&] { ui.wait_idle(1s); });
    const std::string_view line = "strand \"ui\", paused, with 2 handlers queued";
    BOOST_TEST(throws<deadlock_error>([&] { ctx.run(); }, {line}));
    BOOST_TEST(throws<deadlock_error>([&] { ui.wait_idle(1s); }, {line}));

    // These exceptions also show that the strand goes on after one.
    BOOST_TEST(throws<usage_error>([&] { ui.step(); }, {"from a handler of strand \"ui\""}));
    BOOST_TEST(throws<usage_error>([&] { ui.step(); }, {"would wait for itself"}));
    BOOST_TEST(ui.idle());

    const recording_strand above(ui, "above");
    above.pause();
    post(above, note("late"));
    BOOST_TEST(throws<lockstep::timeout_error>([&] { above.step(); }, {"\"above\"", "has not run"}));
}

BOOST_AUTO_TEST_CASE(a_spawner_and_a_strand_stack_either_way)
{
    const recording_spawner over(asio::any_io_executor{ui});
    const auto inside = [&]() -> awaitable<bool> {
        co_await sleep_for(1s);
        co_return ui.running_in_this_thread();
    };
    const auto attached = over.spawn(inside);
    const auto detached = over.spawn_detached(inside);
    over.wait_idle(1s);
    BOOST_TEST(attached.get());
    BOOST_TEST(!detached.get());

    const recording_spawner under(ctx);
    const recording_strand strand(under.get_executor(), "on top");
    strand.pause();
    post(strand, [&] { after(strand, 1s, note("done")); });
    BOOST_TEST(throws<deadlock_error>([&] { under.wait_idle(1s); }, {"\"on top\", paused"}));
    strand.resume();
    under.wait_idle(1s);
    BOOST_TEST(order == "done");
}

BOOST_AUTO_TEST_CASE(immediate_work_runs_inline)
{
    post(immediate_executor(), note("a"));
    asio::dispatch(immediate_executor(), note("b"));
    BOOST_TEST(order == "ab");
    BOOST_TEST((immediate_executor() == immediate_executor()));

    const lockstep::spawner tasks{immediate_executor()};
    const auto at_once = tasks.spawn([]() -> awaitable<int> { co_return 1; });
    const auto later = tasks.spawn(answer_after(1s));
    const auto endless = tasks.spawn(for_ever());
    BOOST_TEST(at_once.get() == 1);
    endless.cancel();
    ctx.run();
    BOOST_TEST(later.duration() == 1s);
    BOOST_TEST(endless.state() == task_state::cancelled);
}

BOOST_AUTO_TEST_CASE(a_blocking_call_waits_its_turn_and_passes_on_exceptions)
{
    const auto plain = asio::make_strand(ctx);
    for (const asio::any_io_executor& target : std::initializer_list<asio::any_io_executor>{worker, plain}) {
        const sync_executor sync(target);
        const action call = [&] {
            order.clear();
            post(target, note("earlier "));
            post(sync, [&] {
                BOOST_TEST((worker.running_in_this_thread() || plain.running_in_this_thread()));
                BOOST_TEST(!ui.running_in_this_thread());
                post(sync, note("own "));
            });
            BOOST_TEST(order == "earlier own ");
            BOOST_CHECK_THROW(post(sync, [] { throw std::range_error("no"); }), std::range_error);
            order = "returned";
        };
        call();
        order.clear();
        post(ui, call);
        ctx.run_ready();
        BOOST_TEST(order == "returned");
    }
}

BOOST_AUTO_TEST_CASE(a_cycle_on_one_thread_is_named)
{
    auto recorded = start_cycle(ui, worker);
    auto plain = start_cycle(asio::make_strand(ctx), asio::make_strand(ctx));
    ctx.run();
    BOOST_TEST(mentions(recorded.get(), {the_cycle}));
    BOOST_TEST(mentions(plain.get(), {the_cycle}));

    const recording_strand disk(ctx, "disk");
    const auto through = [](const recording_strand& strand, const action& work) -> action {
        return [=] { post(sync_executor(strand), work); };
    };
    BOOST_TEST(throws<deadlock_error>(through(ui, through(worker, through(disk, through(ui, note("never"))))),
                                      {R"(calls: strand "ui" waits on strand "worker", which waits on strand "disk", )"
                                       R"(which waits on strand "ui")"}));

    // Here the call back is made by a handler that was ahead in the queue.
    post(ui, through(worker, note("never")));
    post(worker, through(ui, note("never")));
    BOOST_TEST(throws<deadlock_error>([&] { ctx.run_ready(); }, {R"("ui" waits on strand "worker", which waits)"}));
    ctx.run_ready();
    BOOST_TEST(order.empty());
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(strands_elsewhere)

BOOST_AUTO_TEST_CASE(every_schedule_keeps_a_strands_order_and_blocking_calls_return)
{
    const auto scenario = [](test_context& ctx) {
        const recording_strand first(ctx, "first");
        const recording_strand second(ctx, "second");
        const recording_strand shared(ctx, "shared");
        std::string order;
        int calls = 0;
        for (const char letter : {'a', 'b', 'c'}) {
            post(first, [&, letter] { post(sync_executor(shared), [&] { order += letter; }); });
            post(second, [&] { post(sync_executor(shared), [&] { ++calls; }); });
            post(shared, [&] { ++calls; });
        }
        ctx.run();
        BOOST_TEST(order == "abc");
        BOOST_TEST(calls == 6);
    };
    LOCKSTEP_CHECK(lockstep::explore(scenario, {.runs = 100, .threads = lockstep::threads::many}));
}

BOOST_AUTO_TEST_CASE(a_paused_strand_may_outlive_its_context)
{
    const auto token = std::make_shared<int>();
    auto ctx = std::make_unique<test_context>(lockstep::context_options{.trace = true});
    const recording_strand strand(asio::make_strand(*ctx), "ui");
    const sync_executor sync(strand);
    post(sync, [] {});
    BOOST_TEST(ctx->trace().steps.back().strand == "ui");
    strand.pause();
    post(strand, [token, strand] {});

    ctx.reset();
    post(strand, [token] {});
    post(sync, [token] {});
    strand.resume();
    BOOST_TEST(token.use_count() == 1);
    BOOST_TEST(strand.log().size() == 1U);
}

BOOST_AUTO_TEST_CASE(on_real_threads_handlers_keep_their_order_and_never_overlap)
{
    asio::thread_pool pool(4);
    const recording_strand strand(pool, "ui");
    std::vector<int> seen;
    strand.pause();
    post(strand, [&] { seen.push_back(0); });
    for (int number = 1; number < 2000; ++number) {
        if (number == 100) {
            BOOST_TEST(strand.step());
            BOOST_TEST(seen.size() == 1U);
            BOOST_TEST(throws<lockstep::timeout_error>([&] { strand.wait_idle(1ms); }, {"real time", "99 handlers"}));
            strand.resume();
        }
        post(strand, [&seen, number] { seen.push_back(number); });
    }
    strand.wait_idle(1min);
    BOOST_TEST(seen.size() == 2000U);
    BOOST_TEST(std::ranges::is_sorted(seen));

    int total = 0;
    for (int call = 0; call < 500; ++call)
        post(pool.get_executor(), [&] { dispatch(strand, [&] { ++total; }); });
    pool.join();
    BOOST_TEST(total == 500);
}

BOOST_AUTO_TEST_CASE(a_cycle_across_threads_is_named)
{
    asio::thread_pool one(1);
    asio::thread_pool other(1);

    // They outlive the threads, since ThreadSanitizer cannot see the fence in Asio's count of references.
    const std::vector<std::pair<asio::any_io_executor, asio::any_io_executor>> pairs{
        {recording_strand(one), recording_strand(other)},
        {asio::make_strand(one), asio::make_strand(other)},
        {one.get_executor(), other.get_executor()}};
    for (const auto& [first, second] : pairs)
        BOOST_TEST(mentions(start_cycle(first, second).get(), {the_cycle}));

    test_context ctx;
    auto mixed = start_cycle(ctx.get_executor(), other.get_executor());
    ctx.run();
    BOOST_TEST(mentions(mixed.get(), {the_cycle}));
    one.join();
    other.join();
}

BOOST_AUTO_TEST_CASE(a_call_back_into_a_pool_with_a_free_thread_is_no_cycle)
{
    asio::thread_pool two(2);
    asio::thread_pool other(1);
    BOOST_TEST(start_cycle(two.get_executor(), other.get_executor()).get() == "no error");
}

BOOST_AUTO_TEST_CASE(of_two_callers_that_block_each_other_exactly_one_fails)
{
    asio::thread_pool pool(2);
    const std::array strands{recording_strand(pool, "a"), recording_strand(pool, "b")};
    std::atomic<int> inside{0};
    std::atomic<int> failed{0};
    std::atomic<int> served{0};
    for (const std::size_t side : {0U, 1U}) {
        post(strands.at(side), [&, side] {
            for (++inside; inside < 2;)
                std::this_thread::yield();
            try {
                post(sync_executor(strands.at(1 - side)), [&] { ++served; });
            } catch (const deadlock_error&) {
                ++failed;
            }
        });
    }
    pool.join();
    BOOST_TEST(failed == 1);
    BOOST_TEST(served == 1);
}

BOOST_AUTO_TEST_CASE(work_that_nobody_runs_times_out_and_is_withdrawn)
{
    asio::io_context unattended;
    bool ran = false;
    const sync_executor sync(unattended.get_executor(), "main", 1ms);
    BOOST_TEST(throws<lockstep::timeout_error>([&] { post(sync, [&] { ran = true; }); }, {"\"main\"", "not begun"}));
    unattended.run();
    BOOST_TEST(!ran);
}

BOOST_AUTO_TEST_SUITE_END()
