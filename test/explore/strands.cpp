// Strands of both sorts under threads::many.

#include "explore/common.hpp"

#include <lockstep/network.hpp>

#include <deque>

namespace {

using poster = std::function<void(action)>;
using strand_maker = std::function<poster(test_context&)>;

poster on(const asio::any_io_executor& executor)
{
    return [executor](action handler) { asio::post(executor, std::move(handler)); };
}

poster old_style(asio::io_context& context)
{
    return [strand = asio::io_context::strand(context)](action handler) { asio::post(strand, std::move(handler)); };
}

poster strand_on(const asio::any_io_executor& executor)
{
    return on(asio::make_strand(executor));
}

poster new_style(test_context& ctx)
{
    return strand_on(ctx.get_executor());
}

const std::vector<strand_maker> every_sort{
    new_style,
    old_style,
    [](test_context& ctx) { return strand_on(asio::make_strand(asio::any_io_executor(ctx.get_executor()))); },
    [](test_context& ctx) { return strand_on(ctx.network().add_host("a.test").get_executor()); },
};

void post_each(const poster& target, std::string_view names, std::string& order)
{
    for (const char name : names)
        target([&order, name] { order += name; });
}

/// Each of four handlers on a strand posts a letter to the context.
void fails_with_strand_order(test_context& ctx, const poster& strand)
{
    std::string order;
    for (const char name : {'1', '2', '3', '4'})
        strand([&order, &ctx, name] {
            order += name;
            post(ctx, [&order, name] { order += static_cast<char>(name - '1' + 'a'); });
        });
    post(ctx, [&order] { order += 'x'; });
    ctx.run();
    throw std::runtime_error(order);
}

const explore_options many{.threads = threads::many};

} // namespace

BOOST_AUTO_TEST_CASE(another_handler_runs_between_any_two_of_a_strand)
{
    for (const strand_maker& make : every_sort) {
        const auto test = [&](test_context& ctx) {
            std::string order;
            post_each(make(ctx), "1234", order);
            post_each(on(ctx.get_executor()), "b", order);
            static_cast<asio::io_context&>(ctx).run();
            return order;
        };
        BOOST_TEST(all_outcomes(test, many) == (outcomes{"b1234", "1b234", "12b34", "123b4", "1234b"}));
        BOOST_TEST(all_outcomes(test, {.threads = threads::many, .vary = {.strands = false}}) ==
                   (outcomes{"b1234", "1b234", "1234b"}));
        BOOST_TEST(all_outcomes(test) == outcomes{"1b234"});
    }
}

BOOST_AUTO_TEST_CASE(a_strand_that_is_made_after_the_first_step_pauses_too)
{
    for (const strand_maker& make : every_sort) {
        const auto test = [&](test_context& ctx) {
            std::string order;
            post(ctx, [&] {
                post_each(make(ctx), "123", order);
                post_each(on(ctx.get_executor()), "b", order);
            });
            ctx.run();
            return order;
        };
        BOOST_TEST(all_outcomes(test, many).contains("12b3"));
    }
}

BOOST_AUTO_TEST_CASE(a_strand_that_is_made_later_on_an_earlier_host_pauses_too)
{
    const auto test = [](test_context& ctx) {
        const auto host = ctx.network().add_host("a.test");
        std::string order;
        post(ctx, [&] {
            post_each(strand_on(host.get_executor()), "123", order);
            post_each(on(ctx.get_executor()), "b", order);
        });
        ctx.run();
        return order;
    };
    BOOST_TEST(all_outcomes(test, many).contains("12b3"));
}

BOOST_AUTO_TEST_CASE(two_strands_interleave_in_every_way_with_few_runs_to_spare)
{
    std::multiset<std::string> orders;
    const auto test = [&](test_context& ctx) {
        std::string order;
        post_each(new_style(ctx), "1234", order);
        post_each(old_style(ctx), "abcd", order);
        ctx.run();
        orders.insert(order);
        return order;
    };
    BOOST_TEST(all_outcomes(test, many).size() == 70U);
    BOOST_TEST(orders.size() < 2 * 70U);
}

BOOST_AUTO_TEST_CASE(a_timer_or_a_deferred_handler_gets_between_two_of_a_strand)
{
    for (const bool timer : {false, true}) {
        const auto test = [&](test_context& ctx) {
            std::string order;
            const poster strand = new_style(ctx);
            post_each(strand, "1", order);
            strand([&] {
                const action rival = [&] { order += 'x'; };
                order += '2';
                timer ? after(ctx, 0s, rival) : asio::defer(ctx, rival);
            });
            post_each(strand, "3", order);
            ctx.run();
            return order;
        };
        BOOST_TEST(all_outcomes(test, many) == (outcomes{"123x", "12x3"}));
    }
}

BOOST_AUTO_TEST_CASE(a_strand_keeps_its_order_when_it_pauses_or_a_handler_throws)
{
    const auto test = [](test_context& ctx) {
        std::string order;
        const poster strand = new_style(ctx);
        post_each(strand, "1", order);
        strand([&] {
            post_each(strand, "5", order);
            order += '2';
            throw std::runtime_error("2");
        });
        post_each(strand, "34", order);
        post(ctx, [] {});
        BOOST_CHECK_THROW(ctx.run(), std::runtime_error);
        ctx.run();
        return order;
    };
    BOOST_TEST(all_outcomes(test, many) == outcomes{"12345"});
}

BOOST_AUTO_TEST_CASE(the_first_run_on_many_threads_is_the_plain_schedule)
{
    const auto test = [](test_context& ctx) { fails_with_strand_order(ctx, new_style(ctx)); };
    const std::string first = explore(test, many).message;
    test_context ctx;
    BOOST_TEST(throws<std::runtime_error>([&] { test(ctx); }, {first}));
}

BOOST_AUTO_TEST_CASE(a_race_between_two_of_a_strand_is_found_told_and_replayed)
{
    const auto test = [](test_context& ctx) {
        std::string order;
        const poster strand = old_style(ctx);
        post_each(strand, "1", order);
        strand([&] { post_each(on(ctx.get_executor()), "b", order); });
        post_each(strand, "3", order);
        ctx.run();
        if (order == "1b3")
            throw std::runtime_error(order);
    };
    const explore_report found = explore(test, many);
    BOOST_TEST(mentions(text_of(found), {"1 departure", "between two handlers of a strand"}));
    BOOST_TEST(found.replay == "ls2-110vjj8901b609"); // users keep these strings too
    BOOST_TEST(explore(test, {.replay = found.replay}).message == "1b3");
}

// The first release printed these. Never change one.
BOOST_AUTO_TEST_CASE(strings_of_format_1_replay_with_strands_that_never_pause)
{
    const auto replayed = [](const strand_maker& make, const char* text) {
        const explore_report report =
            explore([&](test_context& ctx) { fails_with_strand_order(ctx, make(ctx)); }, {.replay = text});
        BOOST_TEST(report.replay == text);
        return report.message;
    };
    BOOST_TEST(replayed(new_style, "ls1-1ngw30120220330510152") == "1234bdxca");
    BOOST_TEST(replayed(new_style, "ls1-1jms7032ef48") == "1xa234dbc");
    BOOST_TEST(replayed(new_style, "ls1-1wkpa001011021041198b") == "x1234badc");
    BOOST_TEST(replayed(old_style, "ls1-1khwb001011023dff7") == "x1234dabc");
    BOOST_TEST(replayed(old_style, "ls1-1zjg2011041ecc4") == "1ax234bdc");
}

BOOST_AUTO_TEST_CASE(old_style_strands_do_not_share_a_queue_by_their_addresses)
{
    test_context ctx;
    std::deque<asio::io_context::strand> strands;
    while (strands.size() < 100)
        strands.emplace_back(ctx);
    for (const asio::io_context::strand& one : strands)
        BOOST_TEST(std::ranges::count(strands, one) == 1);
}
