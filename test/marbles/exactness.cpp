// A diagram must not pass a stream that differs from it.
#include "marbles/common.hpp"

#include <complex>
#include <iomanip>

namespace {

/// The failures of a stream that plays `events` in tick 0, and `later` in tick 2.
std::string playing(std::string_view events, std::string_view expected, std::string_view later = {})
{
    const auto play = [](const diagram_output& out, std::string_view text) {
        for (const char event : text)
            event == '|' ? out.finish() : event == '^' ? out.fail(asio::error::operation_aborted) : out(event);
    };
    return pushing(
        [&](diagram& d, const diagram_output& out) {
            play(out, events);
            const auto timer = std::make_shared<asio::steady_timer>(d.executor(), 2ms);
            timer->async_wait([=](error_code) { play(out, later), (void)timer; });
        },
        expected);
}

template <class T>
bool shows_as(const T& value, const std::string& text)
{
    return pushing([&](diagram&, const diagram_output& out) { out(value); }, '\'' + text + '\'').empty();
}

template <class Number>
struct reading
{
    Number value;
    friend std::ostream& operator<<(std::ostream& out, const reading& self) { return out << self.value << 'V'; }
};

struct price
{
    double value;
    friend std::ostream& operator<<(std::ostream& out, const price& self)
    {
        return out << std::fixed << std::setprecision(2) << self.value;
    }
};

struct estimate
{
    double value;
    friend std::ostream& operator<<(std::ostream& out, const estimate& self)
    {
        return out << std::setprecision(3) << self.value;
    }
};

struct unprintable
{
    friend std::ostream& operator<<(std::ostream& out, const unprintable&)
    {
        out.setstate(std::ios::failbit);
        return out;
    }
};

} // namespace

BOOST_AUTO_TEST_SUITE(exactness)

BOOST_AUTO_TEST_CASE(a_number_gets_the_digits_that_it_needs)
{
    BOOST_TEST(!shows_as(100000.4, "100000"));
    BOOST_TEST(shows_as(100000.4, "100000.4"));
    BOOST_TEST(shows_as(100000.4F, "100000.4"));
    BOOST_TEST(shows_as(100000.4L, "100000.4"));
    BOOST_TEST(shows_as(0.1 + 0.2, "0.30000000000000004"));
    BOOST_TEST(shows_as(double{0.1F}, "0.10000000149011612"));
}

BOOST_AUTO_TEST_CASE(a_number_that_six_digits_hold_keeps_its_spelling)
{
    BOOST_TEST(shows_as(std::tuple(0.1, 0.1F, 0.1L), "0.1,0.1,0.1"));
    BOOST_TEST(
        shows_as(std::vector{100000.0, 1e6, -0.0, 1e-7, HUGE_VAL, std::nan("")}, "100000,1e+06,-0,1e-07,inf,nan"));
    BOOST_TEST(shows_as(reading<float>{0.1F}, "0.1V"));
}

BOOST_AUTO_TEST_CASE(so_does_a_number_inside_a_users_type_unless_that_sets_a_format)
{
    BOOST_TEST(shows_as(reading<double>{100000.4}, "100000.4V"));
    BOOST_TEST(shows_as(reading<long double>{100000.4L}, "100000.4V"));
    BOOST_TEST(shows_as(reading<float>{100000.5F}, "100000.5V"));
    BOOST_TEST(shows_as(std::complex(100000.4, 0.1), "(100000.4,0.1)"));
    BOOST_TEST(shows_as(price{1.0 / 3}, "0.33"));
    BOOST_TEST(shows_as(estimate{1.0 / 3}, "0.333"));

    const auto near = [](diagram&, const diagram_output& out) { out(reading<double>{100000.4}); };
    BOOST_TEST(pushing(near, "a", {.legend = {{"a", reading<double>{100000}}}}) == "expected_mismatch@0");
    BOOST_TEST(pushing(near, "a", {.legend = {{"a", reading<double>{100000.4}}}}).empty());
}

BOOST_AUTO_TEST_CASE(a_value_that_fails_to_print_is_not_the_empty_value)
{
    BOOST_TEST(!shows_as(unprintable(), ""));
}

BOOST_AUTO_TEST_CASE(only_finishes_may_be_pushed_after_a_finish)
{
    BOOST_TEST(playing("a|||", "[a|]--", "|").empty());
    BOOST_TEST(playing("a|||b", "[a|]") == "value_after_finish@0");
    BOOST_TEST(playing("a||^", "[a|]") == "failure_after_finish@0");
    BOOST_TEST(playing("a||", "[a|]--", "b") == "value_after_finish@2");
    BOOST_TEST(playing("a|b", "[a|]--", "^") == "value_after_finish@0");
}

BOOST_AUTO_TEST_CASE(a_consumer_that_pauses_still_hears_of_it)
{
    BOOST_TEST(playing("a|b", "[a|,]") == "value_after_finish@0");
    BOOST_TEST(playing("a|", "[a,],,", "b") == "value_after_finish@2");
}

BOOST_AUTO_TEST_CASE(a_source_that_cannot_be_cancelled_may_go_on)
{
    BOOST_TEST(playing("a", "a[;|]-", "b|c").empty());
}

BOOST_AUTO_TEST_CASE(a_pull_that_is_answered_again_after_the_finish_fails)
{
    struct stutter
    {
        void async_next(const std::function<void(std::optional<char>)>& handler)
        {
            handler(std::nullopt);
            if (++pulls == 2)
                handler('b');
        }
        int pulls = 0;
    };
    BOOST_TEST(failures_of(validate({}, [](diagram&) { return stutter(); }, "|")) == "value_after_finish@0");
}

BOOST_AUTO_TEST_CASE(an_error_that_comes_with_bytes_is_not_lost)
{
    struct broken_pipe
    {
        void async_read_some(asio::mutable_buffer room, const std::function<void(error_code, std::size_t)>& handler)
        {
            if (std::exchange(told, true))
                return handler(asio::error::eof, 0);
            handler(asio::error::connection_reset, asio::buffer_copy(room, asio::buffer("a", 1)));
        }
        bool told = false;
    };
    LOCKSTEP_CHECK(
        validate({}, [](diagram&) { return broken_pipe(); }, "[a^]", {.error = asio::error::connection_reset}));
}

BOOST_AUTO_TEST_CASE(a_themes_symbol_cannot_steer_the_terminal)
{
    const auto parse = [] { (void)validate({}, identity, "]", {.theme = {.begin_value = "\u009B"}}); };
    BOOST_TEST(throws<lockstep::parse_error>(parse, {"between \\u009B and"}));
}

BOOST_AUTO_TEST_SUITE_END()
