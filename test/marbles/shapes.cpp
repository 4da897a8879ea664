#include "marbles/common.hpp"

#include <boost/asio/experimental/channel.hpp>
#include <boost/asio/experimental/concurrent_channel.hpp>
#include <boost/asio/experimental/coro.hpp>

#include <thread>

namespace {

/// What every shape must make of an input that it only passes on.
template <class Make>
void check_passes_on(Make make)
{
    LOCKSTEP_CHECK(validate({"a-[bc]'de'|"}, make, "a-[bc]'de'|"));
    LOCKSTEP_CHECK(validate({"[ab|]"}, make, "[ab|]"));
    LOCKSTEP_CHECK(validate({"a-^"}, make, "a-^", {.error = asio::error::connection_reset}));
    LOCKSTEP_CHECK(validate({"abc|"}, make, "a,,,,[bc|]"));
    LOCKSTEP_CHECK(validate({"a-b|"}, make, "a-[;|]"));
    LOCKSTEP_CHECK(validate({"a"}, make, "a---"));
    LOCKSTEP_CHECK(validate({"abc"}, make, "a,,"));
    BOOST_TEST(failures_of(validate({"a-b|"}, make, "a-c|")) == "expected_mismatch@2");
}

struct with_async_next
{
    lockstep::diagram_input<> source;

    template <class Token>
    auto async_next(Token&& token)
    {
        return source.async_next(std::forward<Token>(token));
    }
};

struct with_subscribe
{
    lockstep::diagram_input<> source;

    void subscribe(std::function<void(std::string)> on_value, std::function<void(error_code)> on_end) const
    {
        source.subscribe(std::move(on_value), std::move(on_end));
    }
};

/// Answers from inside the call.
struct countdown
{
    int left;

    void async_next(const std::function<void(error_code, int)>& handler)
    {
        handler(left > 0 ? error_code() : asio::error::eof, 1);
        --left;
    }
};

asio::awaitable<void> echo(lockstep::diagram_bytes socket)
{
    for (std::array<char, 8> data{};;) {
        const auto [code, size] =
            co_await socket.async_read_some(asio::buffer(data), asio::as_tuple(asio::use_awaitable));
        if (code == asio::error::eof)
            co_return;
        if (code)
            throw boost::system::system_error(code);
        co_await async_write(socket, asio::buffer(data, size), asio::use_awaitable);
    }
}

#if LOCKSTEP_ASIO_MACRO(VERSION) < 102600
constexpr auto in_a_coro = asio::experimental::use_coro;
#else
constexpr auto in_a_coro = asio::deferred;
#endif

asio::experimental::coro<std::string> relay(lockstep::diagram_input<> input)
{
    for (;;) {
        std::optional<std::string> value = co_await input.async_next(in_a_coro);
        if (!value)
            co_return;
        co_yield std::move(*value);
    }
}

asio::experimental::coro<std::string> relay_through_a_coro(lockstep::diagram_input<> input)
{
    std::optional<std::string> value = co_await input.async_next(in_a_coro);
    for (auto rest = relay(input); value; value = co_await rest)
        co_yield std::move(*value);
}

struct opaque
{
    int secret = 0;
    bool operator==(const opaque&) const = default;
};

struct incomparable
{};

} // namespace

BOOST_AUTO_TEST_SUITE(shapes)

BOOST_AUTO_TEST_CASE(an_object_with_next_a_pointer_to_one_or_a_callable)
{
    check_passes_on([](diagram& d) { return d.input(0); });
    check_passes_on([](diagram& d) { return std::make_unique<lockstep::diagram_input<>>(d.input(0)); });
    check_passes_on(identity);
}

BOOST_AUTO_TEST_CASE(an_object_with_async_next)
{
    check_passes_on([](diagram& d) { return with_async_next{d.input(0)}; });
}

BOOST_AUTO_TEST_CASE(answers_from_inside_the_call_do_not_overflow_the_stack)
{
    const std::string ones(50'000, '1');
    LOCKSTEP_CHECK(validate({}, [](diagram&) { return countdown{50'000}; }, '[' + ones + "|]"));
}

BOOST_AUTO_TEST_CASE(channels)
{
    using channel = asio::experimental::channel<void(error_code, std::string)>;
    using concurrent = asio::experimental::concurrent_channel<void(std::exception_ptr, std::string)>;
    check_passes_on([](diagram& d) { return &d.input(0).as_channel<channel>(); });
    check_passes_on([](diagram& d) -> auto& { return d.input(0).as_channel<concurrent>(); });
}

BOOST_AUTO_TEST_CASE(a_channel_delivers_before_the_timers_of_its_tick)
{
    using channel = asio::experimental::channel<void(error_code, std::string)>;
    const auto make = [](diagram& d) {
        const auto timer = std::make_shared<asio::steady_timer>(d.executor(), 2ms);
        timer->async_wait([timer, out = d.output()](error_code) { out("t"); });
        d.input(0).as_channel<channel>().async_receive(d.output());
        return d.output();
    };
    lockstep::test_context ctx;
    LOCKSTEP_CHECK(validate({"--ab"}, make, "--[at]"));
    BOOST_TEST(ctx.pending().empty()); // though nobody received the "b"
}

BOOST_AUTO_TEST_CASE(a_coroutine_with_the_executor_type_of_an_io_context)
{
    const auto make = [](diagram& d) {
        using executor = asio::io_context::executor_type;
        return [input = d.input(0)]() -> asio::awaitable<std::optional<std::string>, executor> {
            co_return co_await input.async_next(asio::use_awaitable_t<executor>());
        };
    };
    check_passes_on(make);
}

BOOST_AUTO_TEST_CASE(a_generator)
{
    check_passes_on([](diagram& d) { return d.input(0).as_coro<asio::experimental::coro<std::string>>(); });
}

BOOST_AUTO_TEST_CASE(a_generator_that_awaits_its_input)
{
    check_passes_on([](diagram& d) { return relay(d.input(0)); });
    LOCKSTEP_CHECK(validate({"a-b|"}, [](diagram& d) { return relay_through_a_coro(d.input(0)); }, "a-b|"));
}

#if BOOST_ASIO_VERSION >= 103200
BOOST_AUTO_TEST_CASE(a_pull_takes_tokens_that_need_its_executor)
{
    const maker make = [](diagram& d) {
        return [input = d.input(0)]() -> next_text {
            const auto value = co_await input.async_next(asio::cancel_after(2ms));
            co_return value.value_or("T");
        };
    };
    LOCKSTEP_CHECK(validate({"a--b"}, make, "a-Tb"));
}
#endif

BOOST_AUTO_TEST_CASE(callback_sources)
{
    check_passes_on([](diagram& d) { return with_subscribe{d.input(0)}; });
    check_passes_on([](diagram& d) { return [&d](const auto& emit) { d.input(0).subscribe(emit, emit); }; });
}

BOOST_AUTO_TEST_CASE(a_stream_of_bytes_that_is_read_or_written)
{
    const auto read = [](diagram& d) { return d.input(0).as_bytes(); };
    const auto written = [](diagram& d) { return echo(d.input(0).as_bytes()); };
    check_passes_on(read);
    check_passes_on(written);

    LOCKSTEP_CHECK(validate({"a''b|"}, read, "a-b|"));
    LOCKSTEP_CHECK(validate({"'0123456789'a|"}, written, "['01234567''89']a|"));
    LOCKSTEP_CHECK(validate({"h|"}, written, "h|", {.legend = {{"h", std::string("\0\xff", 2)}}}));
}

BOOST_AUTO_TEST_CASE(a_read_of_no_bytes_ends_at_once)
{
    const auto make = [](diagram& d) {
        d.input(0).as_bytes().async_read_some(asio::mutable_buffer(), d.output());
        return d.output();
    };
    LOCKSTEP_CHECK(validate({"--a"}, make, "0"));
}

BOOST_AUTO_TEST_CASE(another_thread_may_push_under_a_hold)
{
    std::jthread worker;
    const auto make = [&](diagram& d) {
        worker = std::jthread([out = d.output(), hold = lockstep::clock_hold(d.context())]() mutable {
            const lockstep::clock_hold until_sent = std::move(hold);
            out("a");
            out.finish();
        });
        return d.output();
    };
    lockstep::test_context ctx;
    LOCKSTEP_CHECK(validate({}, make, "[a|]"));
    worker.join();
}

BOOST_AUTO_TEST_CASE(values_are_read_and_printed_as_their_type)
{
    const auto numbers = [](diagram& d) { return d.input<unsigned>(0); };
    LOCKSTEP_CHECK(validate({"1'007'x|"}, numbers, "17'40'|", {.legend = {{"x", 40}}}));
    for (const char* bad : {"a", "'-1'", "'1x'", "n"})
        BOOST_TEST(throws<lockstep::usage_error>([&] { (void)validate({bad}, numbers, "^", {.legend = {{"n", -1}}}); },
                                                 {"in input 0", "unsigned int", "legend"}));

    const auto mixed = [](diagram& d) {
        d.output()(std::vector<std::pair<int, char>>{{1, 'a'}, {2, 'b'}});
        d.output()(std::make_shared<double>(2.5));
        d.output()(std::vector<std::uint8_t>{'o', 'k'});
        return d.output();
    };
    LOCKSTEP_CHECK(validate({}, mixed, "['(1,a),(2,b)' '2.5' 'ok']", {.legend = {{"v", std::vector<incomparable>()}}}));
}

BOOST_AUTO_TEST_CASE(a_value_that_cannot_be_printed_needs_the_legend)
{
    const auto make = [](diagram& d) {
        d.output()(opaque{1});
        return d.output();
    };
    LOCKSTEP_CHECK(validate({}, make, "a", {.legend = {{"a", opaque{1}}}}));
    const auto result = validate({}, make, "a", {.legend = {{"a", opaque{2}}}});
    BOOST_TEST(mentions(text_of(result), {"opaque that is not in the legend"}));
    BOOST_TEST(!validate({}, make, result.actual_diagram()));
}

BOOST_AUTO_TEST_SUITE_END()
