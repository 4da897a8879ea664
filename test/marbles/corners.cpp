// Rules of diagrams that only an unusual test meets.
#include "marbles/common.hpp"

#include <boost/asio/experimental/channel_error.hpp>

#include <future>

namespace {

/// Equal by its key alone, and printed by its note alone.
struct keyed
{
    int key;
    char note;
    bool operator==(const keyed& other) const { return key == other.key; }
    friend std::ostream& operator<<(std::ostream& out, const keyed& self) { return out << self.note; }
};

struct featureless
{};

template <class T>
pusher one(T value)
{
    return [value](diagram&, const diagram_output& out) { out(value); };
}

pusher failing_with(error_code code)
{
    return [code](diagram&, const diagram_output& out) { out.fail(code); };
}

void at(diagram& d, std::chrono::nanoseconds delay, std::function<void()> action)
{
    const auto timer = std::make_shared<asio::steady_timer>(d.executor(), delay);
    timer->async_wait([timer, action = std::move(action)](error_code) { action(); });
}

} // namespace

BOOST_AUTO_TEST_SUITE(corners)

BOOST_AUTO_TEST_CASE(an_unordered_group_frees_only_the_order_of_its_own_tick)
{
    BOOST_TEST(failures_of(validate({"[ba][ab]"}, identity, "{ab}[ba]")) == "expected_mismatch@1 expected_mismatch@1");
    BOOST_TEST(pushing(failing_with(asio::error::fault), "{^}", {.error = asio::error::timed_out}) ==
               "failure_mismatch@0");
}

BOOST_AUTO_TEST_CASE(failures_come_in_the_order_of_the_diagram)
{
    BOOST_TEST(validate({"-"}, identity, "{ba}").failures.at(0).expected == "b");
    BOOST_TEST(failures_of(validate({"a|b"}, identity, "a|--c")) == "value_after_finish@2 expected_value@4");
}

BOOST_AUTO_TEST_CASE(a_symbol_may_have_an_entry_for_each_type)
{
    BOOST_TEST(pushing(one(2.5), "a", {.legend = {{"a", 1}, {"a", 2.5}}}).empty());
}

BOOST_AUTO_TEST_CASE(the_legend_trusts_equality_over_print_and_needs_one_of_them)
{
    const lockstep::diagram_options options{.legend = {{"a", keyed{1, 'x'}}, {"o", featureless()}}};
    BOOST_TEST(pushing(one(keyed{1, 'y'}), "a", options).empty());
    BOOST_TEST(pushing(one(keyed{2, 'x'}), "a", options) == "expected_mismatch@0");
    BOOST_TEST(pushing(one(featureless()), "o", options) == "expected_mismatch@0");
}

BOOST_AUTO_TEST_CASE(a_code_is_more_than_its_number)
{
    const error_code eof = asio::error::eof;
    const error_code same_number(eof.value(), boost::system::system_category());
    BOOST_TEST(pushing(failing_with(same_number), "^", {.error = eof}) == "failure_mismatch@0");
    BOOST_TEST(pushing(failing_with(eof), "^", {.error = eof}).empty());
    BOOST_TEST(pushing(failing_with(asio::experimental::error::channel_closed), "^").empty());
}

BOOST_AUTO_TEST_CASE(a_cancellation_excuses_no_other_error)
{
    const maker breaks_when_cancelled = [](diagram& d) {
        return [input = d.input(0)]() -> next_text {
            co_await input.next();
            throw std::logic_error("a bug in the clean-up");
        };
    };
    BOOST_TEST(failures_of(validate({""}, breaks_when_cancelled, "-[;|]")) == "expected_finish_but_got_failure@1");
}

BOOST_AUTO_TEST_CASE(misuse_inside_a_pull_does_not_pass_for_the_expected_error)
{
    const maker misuses = [](diagram& d) {
        return [&d]() -> next_text {
            d.context().advance(1s);
            co_return "a";
        };
    };
    BOOST_TEST(throws<lockstep::usage_error>([&] { (void)validate({}, misuses, "^"); }, {"advance()"}));
}

BOOST_AUTO_TEST_CASE(only_the_values_of_one_instant_make_a_livelock)
{
    const auto burst = [](const diagram_output& out, int size) {
        while (size-- > 0)
            out("x");
    };
    const pusher twice = [&](diagram& d, const diagram_output& out) {
        burst(out, 51'000);
        at(d, 1ms, [=] { burst(out, 51'000); });
    };
    BOOST_TEST(pushing(twice, ",,").empty());

    const std::function<diagram_output(diagram&)> once = [&](diagram& d) {
        burst(d.output(), 102'000);
        return d.output();
    };
    BOOST_TEST(mentions(text_of(validate({}, once, ",")), {"more than 100000 results"}));
}

BOOST_AUTO_TEST_CASE(what_a_pulled_stream_pushes_does_not_count)
{
    const maker chatty = [](diagram& d) {
        at(d, 1ms, [out = d.output()] { out("x"); });
        return d.input(0);
    };
    LOCKSTEP_CHECK(validate({"--a"}, chatty, "--a"));
}

BOOST_AUTO_TEST_CASE(an_input_refuses_a_second_thread)
{
    const std::function<diagram_output(diagram&)> make = [](diagram& d) {
        std::async(std::launch::async, [&] { d.input(0).subscribe([](const std::string&) {}); }).get();
        return d.output();
    };
    BOOST_TEST(throws<lockstep::usage_error>([&] { (void)validate({"a"}, make, "-"); }, {"second thread"}));
}

BOOST_AUTO_TEST_CASE(what_a_stream_does_as_it_is_destroyed_runs_and_fails_nothing)
{
    lockstep::test_context ctx;
    bool ran = false;
    const maker with_farewell = [&](diagram& d) {
        const std::shared_ptr<void> farewell(nullptr, [&](void*) {
            post(ctx, [&] {
                ran = true;
                throw std::runtime_error("too late to count");
            });
        });
        return [farewell, input = d.input(0)] { return input.next(); };
    };
    const auto result = validate({"a-"}, with_farewell, "a-");
    LOCKSTEP_CHECK(result);
    BOOST_TEST(ran);
    BOOST_TEST((ctx.elapsed() == 2ms));
}

BOOST_AUTO_TEST_CASE(a_handler_cannot_validate)
{
    lockstep::test_context ctx;
    post(ctx, [] { (void)validate({"a"}, identity, "a"); });
    BOOST_TEST(throws<lockstep::usage_error>([&] { ctx.run(); }, {"has to drive the context itself"}));
}

BOOST_AUTO_TEST_SUITE_END()
