// Rules of variation, shrinking and judging that no everyday failure depends on.

#include "explore/common.hpp"

#include <lockstep/recording_spawner.hpp>

namespace {

using told_test = std::function<std::string(test_context&)>;
using local_socket = asio::local::stream_protocol::socket;

struct last_option final : lockstep::schedule_policy
{
    std::size_t choose(const lockstep::decision& choice) override
    {
        using lockstep::decision_kind;
        return choice.kind == decision_kind::tie || choice.kind == decision_kind::handler ? choice.options - 1 : 0;
    }
};

/// A socket becomes readable while a chain of three posts runs.
std::string read_beside_posts(test_context& ctx)
{
    local_socket one(ctx);
    local_socket other(ctx);
    asio::local::connect_pair(one, other);
    std::string order;
    std::array<char, 1> byte{};
    other.async_read_some(asio::buffer(byte), [&](error_code, std::size_t) { order += 'R'; });
    post(ctx, [&] {
        one.write_some(asio::buffer(byte));
        post(ctx, [&] {
            order += 'a';
            post(ctx, [&] { order += 'b'; });
        });
    });
    ctx.run();
    return order;
}

/// The second handler of a strand arms a timer that is due, and adds a handler to the strand.
std::string timer_beside_a_strand(test_context& ctx)
{
    std::string order;
    const asio::any_io_executor strand = asio::make_strand(ctx);
    for (const char name : {'1', '2', '3'})
        asio::post(strand, action([&, name] {
                       order += name;
                       if (name != '2')
                           return;
                       after(ctx, 0s, [&] { order += 'T'; });
                       asio::post(strand, action([&] { order += '4'; }));
                   }));
    ctx.run();
    return order;
}

} // namespace

BOOST_AUTO_TEST_CASE(a_socket_completion_may_land_late)
{
    BOOST_TEST(all_outcomes(read_beside_posts) == (outcomes{"aRb", "abR"}));
}

BOOST_AUTO_TEST_CASE(handlers_that_wait_for_a_strand_stay_behind_those_that_it_puts_off)
{
    BOOST_TEST(all_outcomes(timer_beside_a_strand, {.threads = threads::many}) ==
               (outcomes{"12T34", "123T4", "1234T"}));
}

BOOST_AUTO_TEST_CASE(each_schedule_of_a_search_replays_as_it_ran)
{
    for (const told_test& test : {told_test(read_beside_posts), told_test(timer_beside_a_strand)}) {
        for (int failing = 1;; ++failing) {
            int calls = 0;
            std::string searched;
            const auto fails_from_then = [&](test_context& ctx) {
                const std::string order = test(ctx);
                if (++calls == failing)
                    searched = order;
                if (calls >= failing)
                    throw std::runtime_error(order);
            };
            const explore_report found = explore(
                fails_from_then, {.threads = threads::many, .strategy = strategy::exhaustive, .shrink_runs = 0});
            BOOST_TEST(found.finished == static_cast<bool>(found));
            if (found)
                break;
            BOOST_TEST(explore(fails_from_then, {.replay = found.replay}).message == searched);
        }
    }
}

BOOST_AUTO_TEST_CASE(a_strand_with_no_rival_has_one_schedule)
{
    const auto test = [](test_context& ctx) {
        const asio::any_io_executor strand = asio::make_strand(ctx);
        for (int count = 0; count < 20; ++count)
            asio::post(strand, action([] {}));
        ctx.run();
    };
    BOOST_TEST(explore(test, {.threads = threads::many, .strategy = strategy::exhaustive}).runs == 1U);
}

BOOST_AUTO_TEST_CASE(the_stalls_of_a_run_share_one_bound)
{
    const auto test = [](test_context& ctx) {
        std::string expired;
        for (int round = 0; round < 2; ++round) {
            asio::steady_timer timer(ctx, 1s + 6ms);
            timer.async_wait(on_timer([&](error_code ec) { expired += ec ? '-' : 'x'; }));
            after(ctx, 1s, [&] { timer.cancel(); });
            ctx.advance(2s);
        }
        return expired;
    };
    BOOST_TEST(all_outcomes(test) == (outcomes{"--", "x-", "-x"}));
}

BOOST_AUTO_TEST_CASE(a_sweep_acts_between_handlers_and_what_it_defers_runs_at_once)
{
    const auto test = [](test_context& ctx) {
        bool in_handler = false;
        ctx.on_sweep([&] {
            BOOST_TEST(!in_handler);
            asio::defer(ctx, action([&ctx, swept_at = ctx.elapsed()] { BOOST_TEST(ctx.elapsed() == swept_at); }));
        });
        post(ctx, [&] {
            in_handler = true;
            post(ctx, [] {});
            ctx.poll();
            in_handler = false;
        });
        after(ctx, 1s, [] {});
        ctx.run();
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 1, .sweep = {.cancel = true}}));
}

BOOST_AUTO_TEST_CASE(the_destruction_sweep_stops_the_context_before_the_test_unwinds)
{
    const auto test = [](test_context& ctx) {
        const std::shared_ptr<void> at_the_end(nullptr, [&](void*) { BOOST_TEST(ctx.stopped()); });
        tied_timers(ctx, 1);
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 1, .sweep = {.destroy = true}}));
}

BOOST_AUTO_TEST_CASE(a_stream_that_the_sweep_has_failed_stays_broken)
{
    int failures = 0;
    const auto test = [&](test_context& ctx) {
        local_socket one(ctx);
        local_socket other(ctx);
        asio::local::connect_pair(one, other);
        error_code first;
        error_code second;
        one.write_some(asio::buffer("a", 1), first);
        one.write_some(asio::buffer("b", 1), second);
        failures += first ? 1 : 0;
        BOOST_TEST((!first || second));
    };
    LOCKSTEP_CHECK(explore(test, {.runs = 1, .sweep = {.fault = true, .every_error = true}}));
    BOOST_TEST(failures == 2);
}

BOOST_AUTO_TEST_CASE(a_run_that_returns_is_verified)
{
    const auto test = [](test_context& ctx) {
        const lockstep::recording_spawner rec(ctx);
        std::ignore = rec.spawn(lockstep::sleep_for(1h));
        ctx.run_ready();
    };
    BOOST_TEST(mentions(explore(test).message, {"left this behind"}));
}

BOOST_AUTO_TEST_CASE(other_threads_keep_their_grace_while_a_search_finds_no_deadlock)
{
    LOCKSTEP_CHECK(explore([](test_context& ctx) { BOOST_TEST(ctx.options().deadlock_grace == 1s); }, {.runs = 2}));
}

BOOST_AUTO_TEST_CASE(a_replay_under_the_fault_sweep_holds_when_there_are_more_calls)
{
    int writes = 1;
    const auto test = [&](test_context& ctx) {
        local_socket one(ctx);
        local_socket other(ctx);
        asio::local::connect_pair(one, other);
        error_code ignored;
        for (int count = 0; count < writes; ++count)
            one.write_some(asio::buffer("a", 1), ignored);
        fails_if_last_is_first(ctx);
    };
    const std::string text = explore(test, {.sweep = {.fault = true}}).replay;
    writes = 2;
    BOOST_TEST(!explore(test, {.replay = text}));
}

BOOST_AUTO_TEST_CASE(a_failure_under_a_string_that_is_meant_for_another_search_is_not_lost)
{
    const variable replay("LOCKSTEP_REPLAY", explore(fails_if_last_is_first).replay);
    const auto test = [](test_context& ctx) {
        if (tied_timers(ctx, 5) == "dabce")
            throw std::runtime_error("rare");
    };
    BOOST_TEST(explore(test, {.runs = 1}).message == "rare");
}

BOOST_AUTO_TEST_CASE(shrinking_keeps_to_the_failure_that_was_found)
{
    const auto test = [](test_context& ctx) {
        const std::string order = tied_timers(ctx, 3);
        if (order == "cba")
            throw std::runtime_error("found");
        if (order != "abc")
            throw std::logic_error("another");
    };
    BOOST_TEST(explore(test, {.policy = std::make_shared<last_option>()}).message == "found");
}

BOOST_AUTO_TEST_CASE(a_livelock_in_the_first_run_of_a_policy_is_shrunk_in_a_few_runs)
{
    const auto test = [](test_context& ctx) {
        if (tied_timers(ctx, 2) == "ab")
            return;
        ctx.restart();
        post_for_ever(ctx);
        post_for_ever(ctx);
        ctx.run();
    };
    const explore_report report = explore(test, {.threads = threads::many,
                                                 .shrink_runs = 4,
                                                 .policy = std::make_shared<last_option>(),
                                                 .context = {.handler_budget = 60'000},
                                                 .vary = {.ties = false}});
    BOOST_TEST(report.failure == run_failure::livelock);
    BOOST_TEST(report.trace.departures.size() <= 5U);
}

BOOST_AUTO_TEST_CASE(a_run_that_was_cut_off_goes_on_under_its_policy)
{
    const auto test = [](test_context& ctx) {
        auto guard = asio::make_work_guard(ctx);
        for (int count = 0; count < 60'000; ++count)
            ctx.poll();
        guard.reset();
        ctx.restart();
        if (tied_timers(ctx, 3) == "cba")
            throw std::runtime_error("at the far end");
    };
    BOOST_TEST(explore(test, {.runs = 1, .policy = std::make_shared<last_option>()}).message == "at the far end");
}

BOOST_AUTO_TEST_CASE(the_check_mode_sees_another_handler_and_another_end)
{
    int calls = 0;
    const auto other_handler = [&](test_context& ctx) {
        ++calls == 1 ? post(ctx, [] {}) : asio::post(ctx, [] {});
        ctx.run();
    };
    BOOST_TEST(mentions(explore(other_handler, {.check_determinism = true}).message, {"but another handler"}));

    const auto other_end = [&](test_context&) {
        if (++calls % 2 == 0)
            throw std::runtime_error("even");
    };
    BOOST_TEST(mentions(explore(other_end, {.check_determinism = true}).message, {"with the failure \"even\""}));
}
