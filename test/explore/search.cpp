// Strategies, sweeps, shrinking and what counts as a failure.

#include "explore/common.hpp"

#include <boost/asio/experimental/awaitable_operators.hpp>

#include <malloc.h>

namespace {

/// Fails only if one handler waits while a chain of thirty others runs.
void needs_a_long_wait(test_context& ctx)
{
    int links = 0;
    post(ctx, [&] {
        if (links == 30)
            throw std::runtime_error("overtaken thirty times");
    });
    action link = [&] {
        if (++links < 30)
            post(ctx, link);
    };
    post(ctx, link);
    ctx.run();
}

std::vector<std::string> orders_tried(const explore_options& options)
{
    std::vector<std::string> orders;
    LOCKSTEP_CHECK(explore([&](test_context& ctx) { orders.push_back(tied_timers(ctx, 4)); }, options));
    return orders;
}

asio::awaitable<void> three_waits(int& done)
{
    for (; done < 3; ++done)
        co_await lockstep::sleep_for(1s);
}

} // namespace

BOOST_AUTO_TEST_CASE(a_sound_test_passes_all_its_runs_and_starts_with_the_plain_schedule)
{
    for (const strategy kind : {strategy::mixed, strategy::random, strategy::pct}) {
        const auto orders = orders_tried({.runs = 300, .strategy = kind});
        BOOST_TEST(orders.size() == 300U);
        BOOST_TEST(orders.front() == "abcd");
        BOOST_TEST(std::set(orders.begin(), orders.end()).size() == 24U);
    }
}

BOOST_AUTO_TEST_CASE(the_seed_decides_the_schedules)
{
    BOOST_TEST(orders_tried({.runs = 20}) == orders_tried({.runs = 20}));
    BOOST_TEST(orders_tried({.runs = 20}) != orders_tried({.runs = 20, .seed = 1}));
}

BOOST_AUTO_TEST_CASE(a_failure_is_shrunk_and_told_in_words)
{
    const explore_report report = explore(fails_if_last_is_first);

    BOOST_TEST(!report);
    BOOST_TEST(report.failure == run_failure::exception);
    BOOST_TEST(report.runs > 1U);
    BOOST_TEST(report.trace.departures.size() == 1U);
    BOOST_TEST(mentions(text_of(report), {"run " + std::to_string(report.runs) + " failed: the last came first",
                                          "1 departure", "one overtakes 3 armed before it", report.replay}));
}

BOOST_AUTO_TEST_CASE(shrinking_drops_every_departure_that_the_failure_does_not_need)
{
    const auto noisy = [](test_context& ctx) {
        for (int round = 0; round < 10; ++round) {
            ctx.restart();
            const std::string order = tied_timers(ctx, 4);
            if (round == 7 && order.starts_with("dc"))
                throw std::runtime_error("two departures");
        }
    };
    BOOST_TEST(explore(noisy).trace.departures.size() == 2U);
    BOOST_TEST(explore(noisy, {.shrink_runs = 0}).trace.departures.size() > 2U);
}

BOOST_AUTO_TEST_CASE(pct_finds_a_long_wait_that_chance_does_not)
{
    const auto with = [](strategy kind) {
        return explore(needs_a_long_wait, {.runs = 100, .threads = threads::many, .strategy = kind, .shrink_runs = 50});
    };
    LOCKSTEP_CHECK(with(strategy::random));
    BOOST_TEST(!with(strategy::pct));
    BOOST_TEST(!with(strategy::mixed));
}

BOOST_AUTO_TEST_CASE(an_exhaustive_search_says_whether_it_finished)
{
    const auto search = [](std::size_t runs) {
        return explore([](test_context& ctx) { tied_timers(ctx, 2); },
                       {.runs = runs, .strategy = strategy::exhaustive});
    };
    const explore_report whole = search(1000);
    BOOST_TEST(whole.finished);
    BOOST_TEST(search(whole.runs).finished);
    BOOST_TEST(!search(whole.runs - 1).finished);
    BOOST_TEST(mentions(text_of(search(1)), {"did not finish"}));
}

BOOST_AUTO_TEST_CASE(a_policy_of_ones_own_makes_the_decisions)
{
    struct last_option final : lockstep::schedule_policy
    {
        bool begin_run(std::uint64_t run) override { return run < 2; }
        std::size_t choose(const lockstep::decision& choice) override
        {
            return choice.kind == lockstep::decision_kind::tie ? choice.options - 1 + excess : 0;
        }
        std::size_t excess = 0;
    };
    const auto policy = std::make_shared<last_option>();
    BOOST_TEST(orders_tried({.policy = policy}) == std::vector<std::string>(2, "dcba"));

    policy->excess = 1;
    BOOST_TEST(mentions(explore(fails_if_last_is_first, {.policy = policy}).message, {"chose option 4 of 4"}));
}

BOOST_AUTO_TEST_CASE(deadlocks_livelocks_and_strange_exceptions_are_failures)
{
    const auto on_a_swap = [](const std::function<void(test_context&)>& then) {
        const auto test = [&](test_context& ctx) {
            if (tied_timers(ctx, 2) == "ab")
                return;
            ctx.restart();
            then(ctx);
        };
        return explore(test, {.context = {.handler_budget = 1000}});
    };
    const auto deadlock = [](test_context& ctx) {
        const auto guard = asio::make_work_guard(ctx);
        ctx.run();
    };
    const auto livelock = [](test_context& ctx) {
        post_for_ever(ctx);
        ctx.run();
    };
    BOOST_TEST(on_a_swap(deadlock).failure == run_failure::deadlock);
    BOOST_TEST(on_a_swap(livelock).failure == run_failure::livelock);
    BOOST_TEST(mentions(on_a_swap([](test_context&) { throw 7; }).message, {"of type int"}));
}

BOOST_AUTO_TEST_CASE(a_failure_of_the_plain_schedule_is_called_that)
{
    const explore_report report = explore([](test_context&) { throw std::runtime_error("always"); });
    BOOST_TEST(report.runs == 1U);
    BOOST_TEST(mentions(text_of(report), {"It fails on the plain schedule"}));
}

BOOST_AUTO_TEST_CASE(the_cancellation_sweep_cancels_at_each_step)
{
    std::set<int> reached;
    const auto test = [&](test_context& ctx) {
        int done = 0;
        try {
            ctx.block_on(three_waits(done));
        } catch (const boost::system::system_error&) {
            reached.insert(done);
            throw;
        }
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 1, .sweep = {.cancel = true}}));
    BOOST_TEST(reached == (std::set{0, 1, 2}));
}

BOOST_AUTO_TEST_CASE(a_cancellation_sweep_with_nothing_to_cancel_is_refused)
{
    BOOST_TEST(throws<lockstep::usage_error>([] { orders_tried({.runs = 2, .sweep = {.cancel = true}}); },
                                             {"nothing to cancel", "sweep_slot"}));
}

BOOST_AUTO_TEST_CASE(the_destruction_sweep_ends_the_test_at_each_step)
{
    std::set<int> reached;
    int done = 0;
    const auto test = [&](test_context& ctx) {
        reached.insert(std::exchange(done, 0));
        ctx.block_on(three_waits(done));
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 1, .sweep = {.destroy = true}}));
    BOOST_TEST(reached == (std::set{0, 1, 2, 3}));
}

BOOST_AUTO_TEST_CASE(a_fault_sweep_with_nothing_to_fail_is_refused)
{
    BOOST_TEST(
        throws<lockstep::usage_error>([] { orders_tried({.runs = 2, .sweep = {.fault = true}}); }, {"no socket call"}));
}

BOOST_AUTO_TEST_CASE(cancelling_both_sides_of_an_operator_is_no_failure)
{
    const auto test = [](test_context&) -> asio::awaitable<void> {
        using namespace asio::experimental::awaitable_operators;
        co_await (lockstep::sleep_for(1s) || lockstep::sleep_for(2s));
        co_await (lockstep::sleep_for(1s) && lockstep::sleep_for(2s));
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 50, .sweep = {.cancel = true}}));
}

BOOST_AUTO_TEST_CASE(a_catch_all_does_not_turn_the_destruction_sweep_into_a_failure)
{
    const auto test = [](test_context& ctx) { BOOST_CHECK_NO_THROW(ctx.block_on(lockstep::sleep_for(1s))); };
    LOCKSTEP_CHECK(explore(test, {.runs = 1, .sweep = {.destroy = true}}));
}

BOOST_AUTO_TEST_CASE(a_test_that_never_drives_its_context_fails)
{
    const explore_report report = explore([](test_context& ctx) { post(ctx, [] {}); });
    BOOST_TEST(mentions(report.message, {"before any handler had run"}));
}

BOOST_AUTO_TEST_CASE(the_check_mode_names_the_first_step_that_differs)
{
    int calls = 0;
    const auto drifts = [&](test_context& ctx) {
        post(ctx, [] {});
        after(ctx, 1s * ++calls, [] {});
        ctx.run();
    };
    const explore_report report = explore(drifts, {.check_determinism = true});
    BOOST_TEST(report.failure == run_failure::nondeterminism);
    BOOST_TEST(mentions(report.message, {"step 2", "timer at 1 s", "timer at 2 s"}));
    BOOST_TEST(orders_tried({.runs = 10, .check_determinism = true}).size() == 20U);
}

BOOST_AUTO_TEST_CASE(a_failure_that_does_not_repeat_is_still_a_failure)
{
    int calls = 0;
    const explore_report report = explore([&](test_context&) {
        if (++calls == 3)
            throw std::runtime_error("once");
    });
    BOOST_TEST(!report);
    BOOST_TEST(mentions(report.message, {"once", "not deterministic"}));
}

BOOST_AUTO_TEST_CASE(the_environment_sets_runs_and_seed)
{
    const auto expected = orders_tried({.runs = 7, .seed = 9});
    const variable runs("LOCKSTEP_RUNS", "7");
    const variable seed("LOCKSTEP_SEED", "9");
    BOOST_TEST(orders_tried({}) == expected);
}

BOOST_AUTO_TEST_CASE(shards_divide_the_runs_with_no_overlap)
{
    for (const strategy kind : {strategy::mixed, strategy::exhaustive}) {
        const explore_options options{.runs = kind == strategy::mixed ? 50U : 5000U, .strategy = kind};
        auto whole = orders_tried(options);
        std::vector<std::string> parts;
        for (const char* share : {"1/3", "2/3", "3/3"}) {
            const variable shard("LOCKSTEP_SHARD", share);
            std::ranges::copy(orders_tried(options), std::back_inserter(parts));
        }
        if (kind == strategy::exhaustive) // each shard needs the plain run to see where its share begins
            whole.insert(whole.end(), 2, "abcd");
        std::ranges::sort(whole);
        std::ranges::sort(parts);
        BOOST_TEST(parts == whole);
    }
}

BOOST_AUTO_TEST_CASE(a_shard_says_that_its_sweep_has_nothing_to_act_on)
{
    const variable shard("LOCKSTEP_SHARD", "3/3");
    BOOST_TEST(
        throws<lockstep::usage_error>([] { orders_tried({.runs = 6, .sweep = {.fault = true}}); }, {"no socket"}));

    const auto one_point = [](test_context& ctx) { ctx.on_sweep([] {}), asio::post(ctx, [] {}), ctx.run(); };
    LOCKSTEP_CHECK(explore(one_point, {.runs = 1, .sweep = {.cancel = true}}));
}

BOOST_AUTO_TEST_CASE(bad_settings_are_refused_by_name)
{
    for (const auto& [name, value] :
         std::initializer_list<std::pair<const char*, const char*>>{{"LOCKSTEP_RUNS", "0"},
                                                                    {"LOCKSTEP_RUNS", "1e6"},
                                                                    {"LOCKSTEP_SEED", "-1"},
                                                                    {"LOCKSTEP_SHARD", "4/3"},
                                                                    {"LOCKSTEP_SHARD", "0/0"},
                                                                    {"LOCKSTEP_SHARD", "2"}}) {
        const variable bad(name, value);
        BOOST_TEST(throws<lockstep::usage_error>([] { orders_tried({}); }, {name, value}));
    }
    BOOST_TEST(throws<lockstep::usage_error>([] { orders_tried({.runs = 0}); }, {"0 runs"}));
    BOOST_TEST(throws<lockstep::usage_error>([] { orders_tried({.context = {.seed = 1}}); }, {"explore_options"}));

    const test_context live;
    BOOST_TEST(throws<lockstep::usage_error>([] { orders_tried({}); }, {"already has a live test_context"}));
}

BOOST_AUTO_TEST_CASE(memory_does_not_grow_with_the_number_of_runs)
{
    std::size_t runs = 0;
    std::size_t early = 0;
    std::size_t late = 0;
    const auto test = [&](test_context& ctx) {
        (++runs <= 100 ? early : late) = ::mallinfo2().uordblks;
        tied_timers(ctx, 4);
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 3000}));
    BOOST_TEST(late <= early + 16'384);
}
