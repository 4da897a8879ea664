// Replay strings and traces: what users store.

#include "explore/common.hpp"

#include <lockstep/detail/core/context_hooks.hpp>

#include <boost/property_tree/json_parser.hpp>

#include <filesystem>

namespace {

/// Its order takes decisions of most kinds: ties, late timers, stalls and, on many threads, handlers.
std::string busy_order(test_context& ctx)
{
    std::string order;
    for (int index = 0; index < 6; ++index)
        after(ctx, 1ms * (index / 2), [&, index] {
            order += static_cast<char>('A' + index);
            post(ctx, [&order, index] { order += static_cast<char>('a' + index); });
        });
    ctx.run();
    return order;
}

void fails_with_its_order(test_context& ctx)
{
    throw std::runtime_error(busy_order(ctx));
}

void replay(const std::string& text)
{
    std::ignore = explore(fails_if_last_is_first, {.replay = text});
}

boost::property_tree::ptree parsed(const std::string& json)
{
    boost::property_tree::ptree tree;
    std::istringstream in(json);
    read_json(in, tree);
    return tree;
}

} // namespace

BOOST_AUTO_TEST_CASE(a_replay_string_repeats_the_failure_in_one_run)
{
    const explore_report found = explore(fails_if_last_is_first);
    const explore_report again = explore(fails_if_last_is_first, {.replay = found.replay});

    BOOST_TEST(again.runs == 1U);
    BOOST_TEST(again.message == found.message);
    BOOST_TEST(again.trace == found.trace);
    BOOST_TEST(again.replay == found.replay);

    const variable pasted("LOCKSTEP_REPLAY", " \"" + found.replay + "\"\r\n");
    BOOST_TEST(explore(fails_if_last_is_first).runs == 1U);
}

BOOST_AUTO_TEST_CASE(any_schedule_is_replayed_exactly_with_the_rules_that_found_it)
{
    for (std::uint64_t seed = 0; seed < 60; ++seed) {
        int calls = 0;
        const auto from_the_second_run = [&](test_context& ctx) {
            if (++calls > 1)
                fails_with_its_order(ctx);
        };
        const explore_report found =
            explore(from_the_second_run, {.threads = seed % 2 ? threads::many : threads::one,
                                          .strategy = seed % 3 ? strategy::random : strategy::pct,
                                          .seed = seed,
                                          .max_stall = 1ms * (seed % 5),
                                          .shrink_runs = 0});
        BOOST_TEST(explore(fails_with_its_order, {.replay = found.replay}).message == found.message);
    }
}

// Users keep these strings. Never change one here: a release that cannot replay it has broken its promise.
BOOST_AUTO_TEST_CASE(strings_of_format_1_still_replay)
{
    for (const auto& [text, order] : std::initializer_list<std::pair<const char*, const char*>>{
             {"ls1-20wvq620110111112113114115186c3", "BbAaCcDdEeFf"},
             {"ls1-3gmjmfpkr10010210313312112210410510924a33", "BAabCFDEcefd"},
             {"ls1-2grmry1qxxc10113160c8", "AaBbCDcdEeFf"},
             {"ls1-3grmry1hqgc1013113212111210010112211310212312410510620920a1b685", "ABbaDFdCEecf"}})
        BOOST_TEST(explore(fails_with_its_order, {.replay = text}).message == order);
}

BOOST_AUTO_TEST_CASE(every_small_damage_to_a_string_is_noticed)
{
    const std::string whole = explore(fails_if_last_is_first).replay;
    for (std::size_t place = 0; place < whole.size(); ++place) {
        for (const std::string& damaged :
             {std::string(whole).erase(place, 1), std::string(whole).insert(place, "7"), whole.substr(0, place) + '?',
              std::string(whole).replace(place, 1, whole[place] == '0' ? "x" : "0")})
            BOOST_TEST(throws<lockstep::replay_error>([&] { replay(damaged); }, {"replay string"}), damaged);
    }
}

BOOST_AUTO_TEST_CASE(a_string_of_a_later_format_is_called_that)
{
    BOOST_TEST(throws<lockstep::replay_error>([] { replay("ls3-abcdef"); }, {"format version 3"}));
}

BOOST_AUTO_TEST_CASE(a_string_that_no_longer_fits_the_test_is_refused)
{
    const std::string text = explore(fails_if_last_is_first).replay;
    for (const int timers : {0, 3, 5}) {
        const auto changed = [&](test_context& ctx) { tied_timers(ctx, timers); };
        BOOST_TEST(throws<lockstep::replay_error>([&] { std::ignore = explore(changed, {.replay = text}); },
                                                  {"does not fit this test"}));
    }
}

BOOST_AUTO_TEST_CASE(a_replay_passes_once_the_bug_is_fixed)
{
    const std::string text = explore(fails_if_last_is_first).replay;
    LOCKSTEP_CHECK(explore([](test_context& ctx) { BOOST_TEST(tied_timers(ctx, 4) == "dabc"); }, {.replay = text}));
}

BOOST_AUTO_TEST_CASE(a_trace_prints_as_a_time_line)
{
    test_context ctx({.trace = true});
    post(ctx, [] { lockstep::detail::note_task("load"); });
    after(ctx, 1500ms, [] { lockstep::detail::note_strand("ui"); });
    ctx.run();

    BOOST_TEST(text_of(ctx.trace()) == "     1            0 s  post in task \"load\", for the lambda in "
                                       "a_trace_prints_as_a_time_line::test_method\n"
                                       "     2          1.5 s  timer on strand \"ui\", for the lambda in after\n");
}

BOOST_AUTO_TEST_CASE(a_trace_is_valid_json_whatever_the_names_contain)
{
    using namespace std::string_literals;
    test_context ctx({.trace = true});
    after(ctx, 1001ns, [] { lockstep::detail::note_task("\"},\\\n\0 é \xff\xc3"s); });
    ctx.run();

    const auto step = parsed(ctx.trace().json()).get_child("traceEvents").back().second;
    BOOST_TEST(step.get<std::string>("args.task") == "\"},\\\n\0 é \ufffd\ufffd"s);
    BOOST_TEST(step.get<std::string>("ts") == "1.001");
}

BOOST_AUTO_TEST_CASE(the_same_seed_gives_the_same_bytes)
{
    const auto bytes = [](std::uint64_t seed) {
        test_context ctx({.seed = seed, .threads = threads::many, .trace = true});
        busy_order(ctx);
        return ctx.trace().json();
    };
    BOOST_TEST(bytes(1) == bytes(1));
    BOOST_TEST(bytes(1) != bytes(2));
}

BOOST_AUTO_TEST_CASE(a_trace_is_saved_or_says_why_not)
{
    const std::string path = "trace-" + std::to_string(::getpid()) + ".json";
    test_context ctx({.trace = true});
    busy_order(ctx);

    ctx.trace().save(path);
    BOOST_TEST(std::filesystem::file_size(path) == ctx.trace().json().size());
    BOOST_TEST(throws<lockstep::error>([&] { ctx.trace().save(path + "/inside"); }, {path, "Not a directory"}));
    std::filesystem::remove(path);
}

BOOST_FIXTURE_TEST_CASE(a_context_keeps_no_trace_unless_asked, lockstep::fixture)
{
    BOOST_TEST(throws<lockstep::usage_error>([&] { std::ignore = ctx.trace(); }, {".trace = true"}));
}
