#include "reports/common.hpp"

#include <lockstep/fail_on_exception.hpp>

#include <boost/asio/experimental/awaitable_operators.hpp>

using namespace asio::experimental::awaitable_operators;

namespace {

constexpr int throw_line = __LINE__ + 3;
[[gnu::noinline]] void parse(const char* text)
{
    throw std::invalid_argument(text);
}

awaitable<void> decode(const char* text)
{
    co_await nap(1s);
    parse(text);
}

constexpr int load_line = __LINE__ + 3;
awaitable<void> load(const char* text)
{
    co_await decode(text);
}

constexpr int listen_line = __LINE__ + 4;
awaitable<void> listen_to(tcp::socket& socket)
{
    char byte = 0;
    co_await socket.async_read_some(asio::buffer(&byte, 1), use_awaitable);
}

awaitable<void> race()
{
    co_await (nap(1s) || nap(2s));
}

void swallow(const char* text)
{
    try {
        parse(text);
    } catch (...) { // NOLINT(bugprone-empty-catch)
    }
}

/// Its notes, without the one that a build with no debug information adds.
std::vector<std::string> exceptions_of(const test_context& ctx)
{
    std::vector<std::string> notes = ctx.pending().notes;
    std::erase_if(notes, [](const std::string& each) { return !each.starts_with("  "); });
    return notes;
}

} // namespace

BOOST_AUTO_TEST_SUITE(lost_exceptions)

BOOST_FIXTURE_TEST_CASE(a_deadlock_lists_what_detached_has_dropped, lockstep::fixture)
{
    connection ends(ctx);
    asio::co_spawn(ctx, load("bad\nframe"), asio::detached);
    asio::co_spawn(ctx, listen_to(ends.server), asio::detached);
    after(ctx, 2s, [&] { ends.client.close(); });
    const auto guard = asio::make_work_guard(ctx);

    BOOST_TEST(throws<lockstep::deadlock_error>([&] { ctx.run(); },
                                                {"  other work: 1 work guard\nThe last exceptions:\n"
                                                 "  at 1 s: std::invalid_argument \"bad\\x0aframe\", thrown in " +
                                                 place("parse", throw_line) + ", from " + place("load", load_line) +
                                                 "; asio::detached dropped it\n"
                                                 "  at 2 s: boost::system::system_error \"End of file\", thrown in " +
                                                 place("listen_to", listen_line) + "; asio::detached dropped it\n"}));
}

BOOST_FIXTURE_TEST_CASE(dropping_one_fails_nothing_and_keeps_nothing_alive, lockstep::fixture)
{
    auto owner = std::make_shared<int>();
    try {
        throw std::shared_ptr(owner);
    } catch (...) { // NOLINT(bugprone-empty-catch)
    }
    asio::co_spawn(ctx, load("on purpose"), asio::detached);
    ctx.run();

    BOOST_TEST(owner.use_count() == 1);
    BOOST_TEST(ctx.pending().empty());
    BOOST_TEST(exceptions_of(ctx).size() == 2U);
}

BOOST_FIXTURE_TEST_CASE(repeats_and_lost_races_do_not_push_out_the_one_that_matters, lockstep::fixture)
{
    swallow("once");
    for (int count = 0; count < 40; ++count) {
        swallow("often");
        ctx.block_on(race());
    }

    const std::vector<std::string> notes = exceptions_of(ctx);
    BOOST_TEST_REQUIRE(notes.size() == 2U);
    BOOST_TEST(mentions(notes[0], {"at 0 s: std::invalid_argument \"once\"", "; caught in swallow"}));
    BOOST_TEST(mentions(notes[1], {"40 times, last at 39 s", "often"}));
}

BOOST_AUTO_TEST_CASE(a_context_knows_only_its_own)
{
    swallow("before");
    {
        const test_context earlier;
        swallow("earlier");
    }
    const test_context ctx;
    std::thread(swallow, "elsewhere").join();

    BOOST_TEST(exceptions_of(ctx).empty());
}

BOOST_FIXTURE_TEST_CASE(the_token_fails_the_call_that_drives, lockstep::fixture)
{
    asio::co_spawn(ctx, nap(1ms), lockstep::fail_on_exception);
    asio::co_spawn(ctx, []() -> awaitable<int> { co_return 1; }, lockstep::fail_on_exception);
    asio::co_spawn(ctx, load("bad frame"), lockstep::fail_on_exception);
    ctx.advance(500ms);

    BOOST_TEST(throws<lockstep::error>(
        [&] { ctx.advance(1s); }, {"at 1 s, a coroutine ended with std::invalid_argument \"bad frame\", thrown in " +
                                   place("parse", throw_line)}));

    // The code under test might have caught that.
    BOOST_TEST(throws<lockstep::error>([&] { ctx.verify(); }, {"bad frame"}));
}

BOOST_AUTO_TEST_CASE(a_what_of_the_programs_own_is_asked_only_once_it_has_left_a_coroutine)
{
    static int asked = 0;
    struct own_error : std::exception
    {
        [[nodiscard]] const char* what() const noexcept override { return ++asked, "own text"; }
    };
    test_context ctx;
    BOOST_CHECK_THROW(throw own_error(), own_error);
    BOOST_TEST(asked == 0);

    asio::co_spawn(
        ctx,
        []() -> awaitable<void> {
            co_await nap(1s);
            throw own_error();
        },
        asio::detached);
    ctx.run();
    BOOST_TEST(mentions(exceptions_of(ctx).back(), {"own text", "dropped it"}));
}

BOOST_AUTO_TEST_CASE(a_dropped_error_of_lockstep_and_an_ipv6_address_are_told_whole)
{
    test_context ctx;
    asio::co_spawn(
        ctx,
        [&]() -> awaitable<void> {
            co_await nap(1s);
            ctx.advance(1s);
        },
        asio::detached);
    ctx.run();
    BOOST_TEST(mentions(exceptions_of(ctx).back(), {"usage_error", "dropped it"}));

    BOOST_CHECK_THROW(throw boost::system::system_error(asio::error::connection_refused, "to [::1]:80"),
                      std::exception);
    BOOST_TEST(mentions(exceptions_of(ctx).back(), {"to [::1]:80: Connection refused\""}));
}

BOOST_AUTO_TEST_CASE(with_no_test_context_the_token_throws_from_run)
{
    BOOST_CHECK_THROW(lockstep::fail_on_exception(std::make_exception_ptr(std::range_error("x"))), std::range_error);
}

BOOST_AUTO_TEST_SUITE_END()
