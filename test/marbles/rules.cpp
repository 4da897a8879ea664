#include "marbles/common.hpp"

#include <boost/asio/experimental/awaitable_operators.hpp>

namespace {

const maker gives_up_after_three = [](diagram& d) {
    return [input = d.input(0)]() -> next_text {
        using namespace asio::experimental::awaitable_operators;
        auto first = co_await (input.next() || lockstep::sleep_for(3ms));
        if (first.index() == 1)
            co_return "T";
        co_return std::get<0>(first);
    };
};

/// Logs to the output what happens, in the order in which it does.
template <class Body>
lockstep::diagram_result observe(std::initializer_list<std::string_view> inputs, Body body, std::string_view expected)
{
    const std::function<lockstep::diagram_output(diagram&)> make = [&](diagram& d) {
        body(d, d.output());
        return d.output();
    };
    return validate(inputs, make, expected);
}

void log_after(diagram& d, std::chrono::nanoseconds delay, const char* name)
{
    const auto timer = std::make_shared<asio::steady_timer>(d.executor(), delay);
    timer->async_wait([timer, name, out = d.output()](error_code) { out(name); });
}

} // namespace

BOOST_AUTO_TEST_SUITE(inputs)

BOOST_AUTO_TEST_CASE(a_result_holds_the_events_of_both_sides)
{
    const auto result = validate({"a-[b'cd']|"}, identity, "a-[b'cd']|", {.tick = 1s});
    using kind = lockstep::event_kind;
    const std::vector<lockstep::diagram_event> events{
        {kind::value, 0, "a", 0s}, {kind::value, 2, "b", 2s}, {kind::value, 2, "cd", 2s}, {kind::finish, 3, "", 3s}};
    LOCKSTEP_CHECK(result);
    BOOST_TEST(result.actual == events, boost::test_tools::per_element());
    BOOST_TEST(result.expected == events, boost::test_tools::per_element());
}

BOOST_AUTO_TEST_CASE(within_a_tick_come_inputs_from_the_top_then_timers_then_the_work_they_woke)
{
    for (const int tick : {0, 2}) {
        const std::string wait(static_cast<std::size_t>(tick), '-');
        const auto body = [&](diagram& d, const lockstep::diagram_output& out) {
            log_after(d, steps(tick), "s");
            for (const std::size_t index : {2U, 0U, 1U})
                d.input(index).subscribe([out](const std::string& value) {
                    out(value);
                    post(out.get_executor(), [out, value] { out(value + value); });
                });
            log_after(d, steps(tick), "t");
        };
        LOCKSTEP_CHECK(observe({wait + "a", wait + "b", wait + "c"}, body, wait + "[abc st 'aa''bb''cc']"));
    }
}

BOOST_AUTO_TEST_CASE(pulls_go_on_past_a_finish_and_an_error_and_then_finish)
{
    const maker spelled_out = [](diagram& d) {
        return [input = d.input(0)]() -> next_text {
            try {
                const auto value = co_await input.next();
                co_return value.value_or("F");
            } catch (const boost::system::system_error&) {
                co_return "E";
            }
        };
    };
    LOCKSTEP_CHECK(validate({"a|b^c"}, spelled_out, "aFbE[c,][F,][F,]"));
    LOCKSTEP_CHECK(validate({"^"}, spelled_out, "[E,][F,]"));
    LOCKSTEP_CHECK(validate({"ab"}, spelled_out, "ab----"));
}

BOOST_AUTO_TEST_CASE(an_input_that_stays_silent_tests_a_timeout)
{
    LOCKSTEP_CHECK(validate({"a"}, gives_up_after_three, "a--T--T"));
    LOCKSTEP_CHECK(validate({"a---b--c|"}, gives_up_after_three, "a--Tb--c|"));
}

BOOST_AUTO_TEST_CASE(a_cancelled_pull_reports_finish_and_takes_nothing)
{
    asio::cancellation_signal signal;
    const auto body = [&](diagram& d, const lockstep::diagram_output& out) {
        const auto log = [out](error_code code, const std::optional<std::string>& value) {
            out(code ? "E" : value.value_or("F"));
        };
        d.input(0).async_next(bind_cancellation_slot(signal.slot(), log));
        d.input(0).async_next(log);
        d.input(0).async_next(log);
        signal.emit(asio::cancellation_type::total);
    };
    LOCKSTEP_CHECK(observe({"-ab"}, body, "Fab"));
    signal.emit(asio::cancellation_type::terminal); // harmless after the run
}

BOOST_AUTO_TEST_CASE(an_undeclared_input_is_an_error_even_if_the_stream_swallows_it)
{
    const maker eager = [](diagram& d) { return d.input(1); };
    const maker lazy = [](diagram& d) {
        return [&d]() -> next_text {
            try {
                co_return co_await d.input(1).next();
            } catch (...) {
                co_return std::nullopt;
            }
        };
    };
    for (const maker& make : {eager, lazy})
        BOOST_TEST(throws<lockstep::usage_error>([&] { (void)validate({"a|"}, make, "|"); }, {"input 1", "1 input"}));
}

BOOST_AUTO_TEST_CASE(swift_starts_a_tick_early_and_finishes_an_exhausted_input)
{
    LOCKSTEP_CHECK(validate({}, every(2ms), "--x-x"));
    LOCKSTEP_CHECK(validate({}, every(2ms), "-x-x-", {.swift_compatible = true}));
    LOCKSTEP_CHECK(validate({"a-b--"}, identity, "a-[b|]", {.swift_compatible = true}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(consumer)

BOOST_AUTO_TEST_CASE(only_commas_pace_it)
{
    BOOST_TEST(validate({"ab|"}, identity, "a--b|").actual_diagram() == "ab|--");
    LOCKSTEP_CHECK(validate({"abc|"}, identity, "a,,[bc|]"));
    LOCKSTEP_CHECK(validate({"abc|"}, identity, "a-,[bc|]"));
    LOCKSTEP_CHECK(validate({"abc|"}, identity, "-,[abc]|"));
    LOCKSTEP_CHECK(validate({"[abc|]"}, identity, "[a,][b,][c,]|"));
    LOCKSTEP_CHECK(validate({"a---b|"}, identity, "a,--b|"));
}

BOOST_AUTO_TEST_CASE(it_cancels_before_the_tick_wherever_the_semicolon_stands)
{
    LOCKSTEP_CHECK(validate({"abc|"}, identity, "a[;|]"));
    LOCKSTEP_CHECK(validate({"abc|"}, identity, "a[|;]"));
    LOCKSTEP_CHECK(validate({"abc|"}, identity, "[;|]"));
    LOCKSTEP_CHECK(validate({}, every(1ms), "-xx[;|]"));
    LOCKSTEP_CHECK(validate({"a"}, gives_up_after_three, "a--[;|]"));
}

BOOST_AUTO_TEST_CASE(a_cancellation_is_permanent_and_the_consumer_keeps_pulling)
{
    LOCKSTEP_CHECK(validate({"abc|"}, identity, "a[;,],|"));

    const maker flushes = [](diagram& d) {
        return [input = d.input(0), held = std::string()]() mutable -> next_text {
            while (held.empty() || !held.ends_with('.')) {
                const auto value = co_await input.next();
                held += value.value_or(".");
            }
            if (held == ".")
                co_return std::nullopt;
            const std::string first = held.substr(0, 1);
            held.erase(0, 1);
            co_return first;
        };
    };
    LOCKSTEP_CHECK(validate({"ab--c|"}, flushes, "---[;ab|]"));

    const maker deaf = [](diagram& d) {
        return [input = d.input(0)]() -> next_text {
            co_await asio::this_coro::reset_cancellation_state(asio::disable_cancellation());
            co_return co_await input.next();
        };
    };
    LOCKSTEP_CHECK(validate({"a-bc|"}, deaf, "a;bc|"));

    const maker asks = [](diagram&) {
        return []() -> next_text {
            co_await asio::this_coro::throw_if_cancelled(false);
            const asio::cancellation_state state = co_await asio::this_coro::cancellation_state;
            if (state.cancelled() != asio::cancellation_type::none)
                co_return std::nullopt;
            asio::steady_timer timer(co_await asio::this_coro::executor, 2ms);
            co_await timer.async_wait(asio::as_tuple(asio::use_awaitable));
            co_return "x";
        };
    };
    LOCKSTEP_CHECK(validate({}, asks, "--x[;x|]"));
}

BOOST_AUTO_TEST_CASE(operation_aborted_is_an_error_unless_it_has_cancelled)
{
    LOCKSTEP_CHECK(validate({"a^"}, identity, "a^", {.error = asio::error::operation_aborted}));
}

BOOST_AUTO_TEST_CASE(an_error_ends_the_run)
{
    LOCKSTEP_CHECK(validate({"a^b|"}, identity, "a^"));
    LOCKSTEP_CHECK(validate({"[^b]"}, identity, "^"));
}

BOOST_AUTO_TEST_CASE(it_probes_once_after_the_finish)
{
    const auto result = validate({"a|-bc"}, identity, "a|");
    BOOST_TEST(failures_of(result) == "value_after_finish@3");
    BOOST_TEST(result.actual.size() == 2U);
    BOOST_TEST(failures_of(validate({"a[|^]"}, identity, "a|")) == "failure_after_finish@1");
    LOCKSTEP_CHECK(validate({"a||b"}, identity, "a|"));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(length)

BOOST_AUTO_TEST_CASE(the_run_observes_through_the_last_column_of_the_longest_diagram)
{
    LOCKSTEP_CHECK(validate({}, every(3ms), "---x--"));
    BOOST_TEST(failures_of(validate({}, every(3ms), "---x---")) == "unexpected_value@6");
    BOOST_TEST(failures_of(validate({"-------"}, every(3ms), "---x")) == "unexpected_value@6");
    BOOST_TEST(failures_of(validate({"|"}, identity, "")) == "unexpected_finish@0");
}

BOOST_AUTO_TEST_CASE(it_waits_as_long_again_for_a_late_event)
{
    BOOST_TEST(failures_of(validate({}, every(5ms), "--x")) == "expected_value@2 unexpected_value@5");
    BOOST_TEST(failures_of(validate({}, every(6ms), "--x")) == "expected_value@2");
    BOOST_TEST(validate({}, every(2ms), "x----").actual_diagram() == "--x-x");
    BOOST_TEST(validate({}, every(4ms), "x-x-x-x").actual_diagram() == "----x---x---x");
}

BOOST_AUTO_TEST_CASE(a_bad_tick_is_refused)
{
    const auto with = [](std::chrono::nanoseconds tick) {
        return [tick] { (void)validate({"a|"}, identity, "a|", {.tick = tick}); };
    };
    BOOST_TEST(throws<lockstep::usage_error>(with(0s), {"tick is 0 s", "positive"}));
    BOOST_TEST(throws<lockstep::usage_error>(with(std::chrono::years(100)), {"overflow"}));
    BOOST_CHECK_NO_THROW(with(1ns)());
}

BOOST_AUTO_TEST_CASE(a_long_diagram_and_a_large_group_are_no_livelock)
{
    const std::string many(20'000, 'a');
    LOCKSTEP_CHECK(validate({many + '|'}, identity, many + '|'));
    LOCKSTEP_CHECK(validate({'[' + many + "b]"}, identity, "{b" + many + '}'));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(comparison)

BOOST_AUTO_TEST_CASE(each_cell_of_the_table_has_its_kind_and_its_sentence)
{
    const std::vector<std::array<std::string, 4>> table{
        {"a", "b", "expected_mismatch", R"(expected "a", but got "b")"},
        {"a", "|", "expected_value_but_got_finish", R"(expected "a", but got the finish)"},
        {"a", "^", "expected_value_but_got_failure", R"(expected "a", but got the error "Input/output error")"},
        {"a", "-", "expected_value", R"(expected "a", but got nothing)"},
        {"|", "b", "expected_finish_but_got_value", R"(expected the finish, but got "b")"},
        {"|", "^", "expected_finish_but_got_failure", "expected the finish, but got the error"},
        {"|", "-", "expected_finish", "expected the finish, but got nothing"},
        {"^", "b", "expected_failure_but_got_value", R"(expected an error, but got "b")"},
        {"^", "|", "expected_failure_but_got_finish", "expected an error, but got the finish"},
        {"^", "-", "expected_failure", "expected an error, but got nothing"},
        {"-", "b", "unexpected_value", R"(expected nothing, but got "b")"},
        {"-", "|", "unexpected_finish", "expected nothing, but got the finish"},
        {"-", "^", "unexpected_failure", "expected nothing, but got the error"}};
    for (const auto& [expected, actual, kind, sentence] : table) {
        const auto result = validate({"x" + actual}, identity, "x" + expected);
        BOOST_TEST(failures_of(result) == kind + "@1");
        BOOST_TEST(mentions(text_of(result), {"tick 1: " + sentence}));
    }
}

BOOST_AUTO_TEST_CASE(events_pair_up_by_position_unless_the_group_is_unordered)
{
    BOOST_TEST(failures_of(validate({"[ab]"}, identity, "[ba]")) == "expected_mismatch@0 expected_mismatch@0");
    BOOST_TEST(failures_of(validate({"[ab]"}, identity, "b")) == "expected_mismatch@0 unexpected_value@0");
    LOCKSTEP_CHECK(validate({"[aba|]"}, identity, "{|baa}"));
    BOOST_TEST(failures_of(validate({"[abb]"}, identity, "{baa}")) == "expected_mismatch@0");
    BOOST_TEST(failures_of(validate({"[ab]c"}, identity, "{cba}")) == "expected_value@0 unexpected_value@1");
}

BOOST_AUTO_TEST_CASE(an_event_between_two_ticks_is_not_rounded)
{
    const auto result = validate({}, every(150ms), "-x-x", {.tick = 100ms});
    BOOST_TEST(failures_of(result) == "expected_value@1 between_ticks@1");
    BOOST_TEST(result.actual.front().time.count() == 150'000'000);
    BOOST_TEST(mentions(text_of(result), {R"("x" came at 150 ms)", "finer .tick of 50 ms"}));
    LOCKSTEP_CHECK(validate({}, every(150ms), "---x--x", {.tick = 50ms}));
    BOOST_TEST(failures_of(validate({}, every(150ms), "--", {.tick = 100ms})) == "between_ticks@1");
}

BOOST_AUTO_TEST_CASE(a_bound_error_matches_only_itself)
{
    const auto with = [](const lockstep::stream_error& thrown, const lockstep::stream_error& bound) {
        return failures_of(validate({"^"}, identity, "^", {.error = bound, .input_error = thrown}));
    };
    const std::string differs = "failure_mismatch@0";
    BOOST_TEST(with(std::runtime_error("any"), {}).empty());
    BOOST_TEST(with({}, asio::error::timed_out).empty());
    BOOST_TEST(with(std::system_error(std::make_error_code(std::errc::timed_out)), asio::error::timed_out).empty());
    BOOST_TEST(with(asio::error::eof, asio::error::timed_out) == differs);
    BOOST_TEST(with(std::runtime_error("a"), error_code(EIO, boost::system::generic_category())) == differs);
    BOOST_TEST(with({}, std::runtime_error("a")).empty());
    BOOST_TEST(with(std::runtime_error("b"), std::runtime_error("a")) == differs);
    BOOST_TEST(with(std::logic_error("a"), std::runtime_error("a")) == differs);
}

BOOST_AUTO_TEST_CASE(a_legend_compares_values_and_not_their_symbols)
{
    const lockstep::diagram_options fruit{.legend = {{"a", "apple"}, {'b', "apple"}, {"x", "a"}, {"c", "cherry"}}};
    LOCKSTEP_CHECK(validate({"aaa'apple'"}, identity, "ab'apple'a", fruit));
    LOCKSTEP_CHECK(validate({"[acz]"}, identity, "{zcb}", fruit));
    BOOST_TEST(failures_of(validate({"x"}, identity, "a", fruit)) == "expected_mismatch@0");

    const auto look_alike = validate({}, every(1ms), "-x", fruit);
    BOOST_TEST(failures_of(look_alike) == "expected_mismatch@1");
    BOOST_TEST(mentions(text_of(look_alike), {"only looks the same"}));

    BOOST_TEST(throws<lockstep::usage_error>(
        [] { (void)validate({"a"}, identity, "a", {.legend = {{"a", "b"}, {"a", "c"}}}); }, {"two entries", "\"a\""}));
}

BOOST_AUTO_TEST_SUITE_END()
