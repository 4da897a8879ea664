// What a search admits to having left out, and what it does about runs that do not end.

#include "explore/common.hpp"

#include <lockstep/network.hpp>

namespace {

using lockstep::search_cap;

void post_chain(test_context& ctx, int length)
{
    if (length > 0)
        post(ctx, [&ctx, length] { post_chain(ctx, length - 1); });
}

/// Whether the exhaustive search of `test` names `cap`, and for that reason does not claim to have finished.
bool is_cut_by(search_cap cap, const std::function<void(test_context&)>& test, explore_options options = {})
{
    options.strategy = strategy::exhaustive;
    const explore_report report = explore(test, options);
    LOCKSTEP_CHECK(report);
    return report.caps.contains(cap) && !report.finished && mentions(text_of(report), {"did not finish", text_of(cap)});
}

/// Calls `then` if the second of two posts runs first.
std::function<void(test_context&)> on_a_swap(const std::function<void(test_context&)>& then)
{
    return [then](test_context& ctx) {
        bool ready = false;
        post(ctx, [&] { ready = true; });
        post(ctx, [&] {
            if (!ready)
                then(ctx);
        });
        ctx.run();
    };
}

void spin_twice(test_context& ctx)
{
    post_for_ever(ctx);
    post_for_ever(ctx);
}

constexpr std::uint64_t budget = 200'000;
const explore_options budgeted{
    .runs = 20, .threads = threads::many, .context = {.handler_budget = budget, .timer_budget = budget}};

} // namespace

BOOST_AUTO_TEST_CASE(a_search_that_a_cap_has_cut_is_not_finished_and_names_it)
{
    const auto many_posts = [](test_context& ctx) {
        for (int count = 0; count < 65; ++count)
            post(ctx, [] {});
        ctx.run();
    };
    const auto many_ties = [](test_context& ctx) { tied_timers(ctx, 65); };
    const auto late_timer = [](test_context& ctx) {
        after(ctx, 0s, [] {});
        post_chain(ctx, 70);
        ctx.run();
    };
    BOOST_TEST(is_cut_by(search_cap::candidates, many_posts, {.runs = 1, .threads = threads::many}));
    BOOST_TEST(is_cut_by(search_cap::candidates, many_ties, {.runs = 1}));
    BOOST_TEST(is_cut_by(search_cap::runs, late_timer, {.runs = 2}));
    BOOST_TEST(is_cut_by(search_cap::lateness, late_timer));

    BOOST_TEST(!is_cut_by(search_cap::candidates, many_ties, {.runs = 1, .vary = {.ties = false}}));
    BOOST_TEST(!is_cut_by(search_cap::lateness, late_timer, {.runs = 2}));
}

BOOST_AUTO_TEST_CASE(the_cap_on_overtaking_is_named)
{
    const auto test = [](test_context& ctx) {
        bool ran = false;
        post(ctx, [&] { ran = true; });
        const action spin = [&] {
            if (!ran)
                post(ctx, std::cref(spin));
        };
        post(ctx, std::cref(spin));
        ctx.run();
    };
    BOOST_TEST(is_cut_by(search_cap::overtaking, test, {.runs = 5000, .threads = threads::many}));
}

BOOST_AUTO_TEST_CASE(a_link_with_jitter_can_only_be_sampled)
{
    const auto test = [](test_context& ctx) {
        const auto one = ctx.network().add_host("one.test", "10.0.0.1");
        const auto other = ctx.network().add_host("other.test", "10.0.0.2");
        ctx.network().link(one, other).jitter(1ms);
        asio::ip::udp::socket socket(one.get_executor(), asio::ip::udp::v4());
        socket.send_to(asio::buffer("x"), {asio::ip::make_address("10.0.0.2"), 9});
    };
    BOOST_TEST(is_cut_by(search_cap::link_seeds, test, {.runs = 3}));
    BOOST_TEST(explore(test, {.strategy = strategy::exhaustive, .vary = {.chance = false}}).finished);
}

BOOST_AUTO_TEST_CASE(a_test_that_changes_between_runs_has_not_been_searched_through)
{
    for (const int later : {0, 2}) {
        int calls = 0;
        const auto changes = [&](test_context& ctx) { tied_timers(ctx, ++calls == 1 ? 3 : later); };
        BOOST_TEST(is_cut_by(search_cap::unrepeatable, changes, {.vary = {.landings = false}}));
    }
    int calls = 0;
    const auto narrows = [&](test_context& ctx) {
        for (const int count : {++calls == 1 ? 3 : 2, 2}) {
            for (int timer = 0; timer < count; ++timer)
                after(ctx, 1s, [] {});
            ctx.advance(1s);
        }
        tied_timers(ctx, calls == 1 ? 0 : 2);
    };
    BOOST_TEST(is_cut_by(search_cap::unrepeatable, narrows, {.vary = {.landings = false}}));
}

BOOST_AUTO_TEST_CASE(a_shard_and_a_narrowed_search_say_what_they_left_out)
{
    const auto test = [](test_context& ctx) { tied_timers(ctx, 2); };
    BOOST_TEST(mentions(text_of(explore(test, {.vary = {.ties = false}})), {"vary turns off"}));
    const variable shard("LOCKSTEP_SHARD", "1/2");
    BOOST_TEST(mentions(text_of(explore(test, {.strategy = strategy::exhaustive})), {"every schedule of this shard"}));
}

BOOST_AUTO_TEST_CASE(timers_with_one_delay_may_swap_unless_the_test_rules_that_out)
{
    BOOST_TEST(mentions(text_of(explore(fails_if_last_is_first)), {"Asio promises no order", ".ties = false"}));
    BOOST_TEST(all_outcomes([](test_context& ctx) { return tied_timers(ctx, 3); }, {.vary = {.ties = false}}) ==
               outcomes{"abc"});
}

BOOST_AUTO_TEST_CASE(a_livelock_spends_the_whole_budget_once_and_has_a_short_string)
{
    const auto tick_twice = [](test_context& ctx) {
        every(ctx, 1s, [] {});
        every(ctx, 1s, [] {});
    };
    for (const auto& spin : {+spin_twice, +tick_twice}) {
        int whole_budgets = 0;
        const auto test = [&](test_context& ctx) {
            try {
                on_a_swap(spin)(ctx);
            } catch (const lockstep::livelock_error& thrown) {
                whole_budgets += mentions(thrown.what(), {std::to_string(budget)}) ? 1 : 0;
                throw;
            }
        };
        const explore_report report = explore(test, budgeted);
        BOOST_TEST(report.failure == run_failure::livelock);
        BOOST_TEST(mentions(report.message, {std::to_string(budget)}));
        BOOST_TEST(report.trace.departures.size() == 1U);
        BOOST_TEST(report.replay.size() < 24U);
        BOOST_TEST(whole_budgets == 1);
    }
}

BOOST_AUTO_TEST_CASE(a_livelock_of_the_plain_schedule_is_not_run_out_twice)
{
    std::uint64_t handlers = 0;
    const auto test = [&](test_context& ctx) {
        const action spin = [&] {
            ++handlers;
            post(ctx, std::cref(spin));
        };
        spin();
        ctx.run();
    };
    BOOST_TEST(mentions(text_of(explore(test, budgeted)), {std::to_string(budget), "fails on the plain schedule"}));
    BOOST_TEST(handlers < 3 * budget / 2);
}

BOOST_AUTO_TEST_CASE(only_the_start_of_a_livelock_is_traced)
{
    const explore_report report = explore(on_a_swap([](test_context& ctx) { post_chain(ctx, 1 << 30); }), budgeted);
    BOOST_TEST((report.failure == run_failure::livelock));
    BOOST_TEST(report.trace.steps.size() == 5000U);
}

BOOST_AUTO_TEST_CASE(runs_that_differ_after_their_traces_have_ended_are_not_deterministic)
{
    int runs = 0;
    const auto test = [&](test_context& ctx) {
        post_chain(ctx, 100'010);
        ctx.run_ready();
        after(ctx, std::chrono::seconds(++runs), [] {});
        ctx.run();
    };
    const explore_report report = explore(test, {.runs = 1, .check_determinism = true});
    BOOST_TEST(mentions(report.message, {"not deterministic", "after step 100000"}));
    BOOST_TEST(report.trace.steps.size() == 100'000U);
}

BOOST_AUTO_TEST_CASE(a_run_that_is_only_long_is_no_livelock_and_is_run_to_its_end)
{
    int ended = 0;
    const auto test = [&](test_context& ctx) {
        on_a_swap([](test_context& swapped) { post_chain(swapped, 60'000); })(ctx);
        ++ended;
    };
    explore_options options = budgeted;
    options.strategy = strategy::exhaustive;
    options.runs = 2;
    options.shrink_runs = 0;
    const explore_report report = explore(test, options);
    LOCKSTEP_CHECK(report);
    BOOST_TEST(!report.caps.contains(search_cap::unrepeatable));
    BOOST_TEST(ended == 3); // the plain run, the confirmation and the run itself
}

BOOST_AUTO_TEST_CASE(a_test_cannot_swallow_being_cut_off)
{
    const auto test = [](test_context& ctx) {
        try {
            on_a_swap([](test_context& swapped) { post_chain(swapped, 60'000); })(ctx);
        } catch (const lockstep::livelock_error&) {
            return;
        }
        if (ctx.trace().steps.size() > 2)
            throw std::runtime_error("after the long way");
    };
    explore_options options = budgeted;
    options.context.trace = true;
    BOOST_TEST(explore(test, options).message == "after the long way");
}

BOOST_AUTO_TEST_CASE(a_departure_after_the_trace_has_ended_is_still_told_and_replayed)
{
    const auto test = [](test_context& ctx) {
        post_chain(ctx, 100'010);
        ctx.run_ready();
        fails_if_last_is_first(ctx);
    };
    const explore_report report = explore(test, {.shrink_runs = 4});
    BOOST_TEST(report.trace.steps.size() == 100'000U);
    BOOST_TEST(mentions(text_of(report), {"after step 100010: of the timers"}));
    BOOST_TEST(mentions(text_of(report.trace), {"of the timers"}));
    BOOST_TEST(explore(test, {.replay = report.replay}).message == report.message);
}
