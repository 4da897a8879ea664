// Reading and drawing diagrams.
#include "marbles/common.hpp"
#include "marbles/draw.hpp"
#include "marbles/parse.hpp"

#include <filesystem>
#include <fstream>
#include <random>

namespace {

namespace marbles = lockstep::marbles;
using lockstep::parse_problem;
using lockstep::theme;

const theme angles{.step = ".",
                   .finish = "$",
                   .begin_group = "(",
                   .end_group = ")",
                   .begin_value = "<",
                   .end_value = ">",
                   .escape = "%"};

/// As in "a@0 |@2".
std::string events_in(std::string_view text, const theme& symbols = {})
{
    std::string list;
    for (const lockstep::diagram_event& event : marbles::parse(text, marbles::alphabet(symbols)).events) {
        const bool is_value = event.kind == lockstep::event_kind::value;
        list += (list.empty() ? "" : " ") + (is_value ? event.value : text_of(event.kind)) + '@' +
                std::to_string(event.tick);
    }
    return list;
}

/// Up to 12 columns, with values that are as awkward as can be.
marbles::timeline random_timeline(std::mt19937& random, bool as_input)
{
    static const std::vector<std::string> pieces{"a",
                                                 "b",
                                                 "-",
                                                 "|",
                                                 "'",
                                                 "\\",
                                                 " ",
                                                 "\n",
                                                 ",",
                                                 "[",
                                                 "}",
                                                 "<",
                                                 ">",
                                                 "%",
                                                 ".",
                                                 "–",
                                                 "é",
                                                 "\u0301",
                                                 "\uFE0F",
                                                 "\u200D",
                                                 "🇩",
                                                 "🇪",
                                                 "👩",
                                                 "🏽",
                                                 "➖",
                                                 "➡️",
                                                 "⬅",
                                                 "漢",
                                                 "\u1161",
                                                 "\uFEFF",
                                                 std::string(1, '\0')};
    marbles::timeline line{.columns = static_cast<std::int64_t>(random() % 13)};
    for (std::int64_t tick = 0; tick < line.columns; ++tick) {
        if (!as_input && random() % 8 == 0)
            line.cancels.push_back(tick);
        if (!as_input && random() % 8 == 0)
            line.unordered.push_back(tick);
        for (auto count = random() % 3; count > 0; --count) {
            const auto choice = as_input ? 3 : random() % 8;
            if (choice == 0) {
                line.delays.push_back({tick, line.events.size()});
                continue;
            }
            line.events.push_back({static_cast<lockstep::event_kind>(choice < 3 ? choice : 0), tick});
            for (auto size = choice < 3 ? 0 : random() % 4; size > 0; --size)
                line.events.back().value += pieces[random() % pieces.size()];
        }
    }
    return line;
}

} // namespace

BOOST_AUTO_TEST_SUITE(grammar)

BOOST_AUTO_TEST_CASE(each_symbol_takes_one_tick_and_spaces_none)
{
    BOOST_TEST(events_in("a-;,[bc][]{de}{}^|") == "a@0 b@4 c@4 d@6 e@6 error@8 finish@9");
    BOOST_TEST(events_in("\uFEFF a\t\r\n-\u00A0[ b\u202Fc ] ") == "a@0 b@2 c@2");
    BOOST_TEST(events_in(R"('a -|[,–''''\'\\\n'\)") == R"(a -|[,–@0 @1 '\\n@2 \@3)");
}

BOOST_AUTO_TEST_CASE(a_value_is_one_character_as_a_reader_sees_it)
{
    BOOST_TEST(
        events_in("e\u0301\u0302❤️👍🏽👩‍👩‍👧🇩🇪🇫🇷1️⃣\u1112\u1161\u11ABx") ==
        "e\u0301\u0302@0 ❤️@1 👍🏽@2 👩‍👩‍👧@3 🇩🇪@4 🇫🇷@5 1️⃣@6 \u1112\u1161\u11AB@7 "
        "x@8");
    BOOST_TEST(events_in("a\u200D-b") == "a\u200D@0 b@2");
}

BOOST_AUTO_TEST_CASE(themes_change_the_symbols_and_ignore_variation_selectors)
{
    BOOST_TEST(events_in("➖-➡️a❌⬅️➡b⬅⏳❗\uFE0F➖\uFE0E❌", theme::emoji()) == "-@1 a❌@2 b@3 error@5 finish@7");
    BOOST_TEST(events_in(".(-<a%>>)$", angles) == "-@1 a>@1 finish@2");
    BOOST_TEST(events_in("—a", {.step = "—"}) == "a@1");
    BOOST_TEST(validate({"a➡️bc⬅️➖❌"}, identity, "a", {.theme = theme::emoji()}).actual_diagram() == "a➡️bc⬅️➖❌");
}

BOOST_AUTO_TEST_CASE(a_theme_whose_symbols_cannot_be_told_apart_is_refused)
{
    const auto with = [](const theme& symbols) { return [symbols] { events_in("", symbols); }; };
    BOOST_TEST(throws<lockstep::usage_error>(with({.step = "|\uFE0F"}), {"theme::step and theme::finish"}));
    for (const char* bad : {"", "ab", " ", "\u0301", "\xff"})
        BOOST_TEST(throws<lockstep::usage_error>(with({.delay = bad}), {"theme::delay", "one whole character"}));
}

BOOST_AUTO_TEST_CASE(each_mistake_has_its_problem_and_its_column)
{
    using enum parse_problem;
    const std::vector<std::tuple<std::string, parse_problem, std::size_t>> table{{"a[b-]", step_in_group, 1},
                                                                                 {"a [b[c]]", nested_group, 1},
                                                                                 {"[a", unbalanced_nesting, 0},
                                                                                 {"ab]", unbalanced_nesting, 2},
                                                                                 {"a}", unbalanced_nesting, 1},
                                                                                 {"-[a}", unbalanced_nesting, 1},
                                                                                 {"'ab'-'c", unclosed_quote, 2},
                                                                                 {"'a\\'", unclosed_quote, 0},
                                                                                 {"['a]", unclosed_quote, 0},
                                                                                 {"a;", not_allowed_in_input, 1},
                                                                                 {"[a,]", not_allowed_in_input, 0},
                                                                                 {"--{a}", not_allowed_in_input, 2},
                                                                                 {"a\xff", invalid_utf8, 1},
                                                                                 {"'\xc3'", invalid_utf8, 0},
                                                                                 {"\xed\xa0\x80", invalid_utf8, 0},
                                                                                 {"\xc0\xad", invalid_utf8, 0},
                                                                                 {"é\xe2\x82", invalid_utf8, 1},
                                                                                 {"a–", look_alike, 1},
                                                                                 {"a—", look_alike, 1},
                                                                                 {"‘a’", look_alike, 0},
                                                                                 {"-[’]", look_alike, 1}};
    for (const auto& [text, problem, column] : table) {
        BOOST_TEST_INFO_SCOPE(text);
        try {
            (void)validate({"", text}, identity, "");
            BOOST_ERROR("it was accepted");
        } catch (const lockstep::parse_error& refused) {
            BOOST_TEST(refused.problem() == problem);
            BOOST_TEST(refused.column() == column);
            BOOST_TEST((refused.input() == 1U));
        }
    }
}

BOOST_AUTO_TEST_CASE(a_parse_error_names_the_diagram_and_shows_a_caret)
{
    BOOST_TEST(throws<lockstep::parse_error>([] { (void)validate({"a"}, identity, "漢\t{a-}"); },
                                             {"the expected diagram, column 1: \"-\" takes a tick", //
                                              "\n  漢\\t{a-}\n        ^\n"}));
    BOOST_TEST(throws<lockstep::parse_error>([] { (void)validate({std::string(5000, '-') + "[a"}, identity, ""); },
                                             {"input 0, column 5000", "\n  …---", "-[a\n"}));
    BOOST_TEST(throws<lockstep::parse_error>([] { events_in("a⬅️", theme::emoji()); }, {"has no partner"}));
}

BOOST_AUTO_TEST_CASE(what_is_drawn_is_read_back_in_every_theme)
{
    std::mt19937 random(1);
    for (const theme& symbols : {theme::ascii(), theme::emoji(), angles}) {
        const marbles::alphabet letters(symbols);
        for (int round = 0; round < 1000; ++round) {
            const marbles::timeline line = random_timeline(random, false);
            const std::string text = draw(line, letters);
            BOOST_TEST_REQUIRE((parse(text, letters) == line), text);
        }
    }
}

BOOST_AUTO_TEST_CASE(the_identity_stream_satisfies_its_own_input)
{
    std::mt19937 random(2);
    const marbles::alphabet letters(theme::ascii());
    for (std::size_t round = 0; round < 300; ++round) {
        const std::string text = draw(random_timeline(random, true), letters) + std::array{"", "|", "^"}[round % 3];
        LOCKSTEP_CHECK(validate({text}, identity, text));
    }
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(reports)

BOOST_AUTO_TEST_CASE(the_actual_line_passes_as_the_expectation)
{
    std::mt19937 random(3);
    const marbles::alphabet letters(theme::ascii());
    for (int round = 0; round < 500; ++round) {
        const std::string input = draw(random_timeline(random, true), letters) + '|';
        const std::string guess = draw(random_timeline(random, false), letters);
        const auto result = validate({input}, identity, guess);
        BOOST_TEST_INFO_SCOPE(result);
        LOCKSTEP_CHECK(validate({input}, identity, result.actual_diagram()));
    }
}

BOOST_AUTO_TEST_CASE(columns_line_up_under_a_ruler)
{
    const auto result = validate({"a漢-'foo'--[bc]---|", "🔴"}, identity, "a漢-'foo'--b---|");
    BOOST_TEST(text_of(result) == R"(lockstep: the stream departs from its diagram at tick 6 (a tick is 1 ms)
  tick      0          5       10
  input 0   a 漢-'foo'--[bc]---|
  input 1   🔴
  expected  a 漢-'foo'--b   ---|
  actual    a 漢-'foo'--[bc]---|
                        ^
  tick 6: expected nothing, but got "c")");
}

BOOST_AUTO_TEST_CASE(a_long_diagram_shows_a_window_around_the_difference)
{
    const std::string quiet(5000, '-');
    const auto result = validate({quiet + 'a' + quiet}, identity, quiet + 'b' + quiet);
    const std::string before(30, '-');
    BOOST_TEST(
        mentions(text_of(result), {"tick      4970 4975", "expected  " + before + "b-", "actual    " + before + "a-",
                                   '\n' + std::string(42, ' ') + "^\n", "part of ticks 0 to 10000"}));
    BOOST_TEST(text_of(result).size() < 1000U);
    BOOST_TEST(result.actual_diagram() == quiet + 'a' + quiet);
    BOOST_TEST(result.svg().size() < 100'000U);
    BOOST_TEST(mentions(text_of(validate({std::string(25, 'a')}, identity, "")), {"and 5 more"}));
}

BOOST_AUTO_TEST_CASE(values_cannot_break_a_report)
{
    const std::string report = text_of(validate({"'a\r\n\x1b[0m\\''"}, identity, "b"));
    BOOST_TEST(mentions(report, {R"(but got "a\r\n\033[0m'")", R"(as a C++ string: "'a\r\n\033[0m\\''")"}));
    BOOST_TEST(report.find_first_of("\r\x1b") == std::string::npos);
    BOOST_TEST(mentions(text_of(lockstep::diagram_result()), {"matches"}));
}

BOOST_AUTO_TEST_CASE(in_a_picture_text_stays_text)
{
    const auto result = validate({"'</text><a>&\x01'|"}, identity, "']]>'|");
    const std::string svg = result.svg();
    BOOST_TEST(mentions(svg, {"<svg xmlns=", ">&lt;/text&gt;&lt;a&gt;&amp;\\001</text>", "]]&gt;", ">input 0<"}));
    BOOST_TEST(svg.find("<a>") == std::string::npos);

    const auto path = std::filesystem::temp_directory_path() / ("lockstep-" + std::to_string(::getpid()) + ".svg");
    result.save_svg(path);
    BOOST_TEST(text_of(std::ifstream(path).rdbuf()) == svg);
    BOOST_TEST(throws<lockstep::error>([&] { result.save_svg(path / "inside.svg"); }, {"cannot write", "inside.svg"}));
    std::filesystem::remove(path);
}

BOOST_AUTO_TEST_SUITE_END()
