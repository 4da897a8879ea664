// What is left when a call or a test ends, well or badly.

#include "core/common.hpp"
#include "support/standard_error.hpp"

#include <lockstep/network.hpp>
#include <lockstep/with_timeout.hpp>

#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/experimental/channel.hpp>

using asio::awaitable;
using asio::use_awaitable;
using lockstep::deadlock_error;
using support::mentions;

namespace {

using wait_function = std::function<awaitable<void>()>;

awaitable<void> sleep_for_ever()
{
    return lockstep::sleep_for(std::chrono::hours::max());
}

/// Whether `block_on` throws an `Error` while its coroutine awaits `wait`, and takes the coroutine with it unresumed.
template <class Error>
bool takes_its_coroutine(test_context& ctx, const wait_function& wait)
{
    const auto local = std::make_shared<int>();
    bool resumed = false;
    try {
        ctx.block_on([&]() -> awaitable<void> {
            const std::shared_ptr<int> copy(local, nullptr);
            for (;;) {
                try {
                    co_await wait();
                } catch (const std::exception&) { // NOLINT(bugprone-empty-catch): it ignores its cancellation
                }
                resumed = true;
            }
        });
    } catch (const Error&) {
        return local.use_count() == 1 && !resumed;
    }
    return false;
}

bool still_works(test_context& ctx)
{
    bool fired = false;
    after(ctx, 1s, [&] { fired = true; });
    ctx.advance(1s);
    return fired && ctx.pending().empty();
}

std::string leftovers_of(const std::function<void(test_context&)>& test)
{
    std::string of_fixture;
    {
        lockstep::detail::context_fixture fixture;
        test(fixture.ctx);
        of_fixture = fixture.leftovers();
    }
    BOOST_TEST(lockstep::explore(test, {.runs = 1}).message == of_fixture);
    return of_fixture;
}

} // namespace

BOOST_AUTO_TEST_SUITE(endings)

BOOST_AUTO_TEST_CASE(a_deadlock_takes_the_coroutine_whatever_it_awaits)
{
    using namespace asio::experimental::awaitable_operators;
    test_context ctx({.deadlock_grace = 0s});
    asio::experimental::channel<void(error_code, int)> channel(ctx);
    asio::steady_timer never(ctx, steady_clock::time_point::max());
    asio::ip::tcp::acceptor door(ctx.network().add_host("a.test").get_executor(), {asio::ip::tcp::v4(), 80});

    for (const wait_function& wait : std::initializer_list<wait_function>{
             sleep_for_ever, [&]() -> awaitable<void> { co_await channel.async_receive(use_awaitable); },
             [&]() -> awaitable<void> { co_await never.async_wait(asio::deferred); },
             [&] { return door.async_wait(asio::socket_base::wait_read, use_awaitable); },
             [&] { return asio::co_spawn(asio::make_strand(ctx), sleep_for_ever(), use_awaitable); },
             [&] { return sleep_for_ever() && sleep_for_ever(); }}) {
        BOOST_TEST(takes_its_coroutine<deadlock_error>(ctx, wait));
        BOOST_TEST(still_works(ctx));
    }
}

BOOST_AUTO_TEST_CASE(a_stop_or_an_exception_takes_the_coroutine_though_it_is_ready)
{
    test_context ctx;
    BOOST_TEST(takes_its_coroutine<lockstep::error>(ctx, [&] {
        ctx.stop();
        return lockstep::yield();
    }));
    BOOST_TEST(ctx.stopped());
    BOOST_TEST(still_works(ctx));

    BOOST_TEST(takes_its_coroutine<std::logic_error>(ctx, [&] {
        post(ctx, [] { throw std::logic_error("another handler"); });
        return lockstep::yield();
    }));
    BOOST_TEST(still_works(ctx));
}

BOOST_AUTO_TEST_CASE(a_coroutine_that_has_not_begun_never_does)
{
    test_context ctx;
    post(ctx, [] { throw std::logic_error("an earlier handler"); });
    BOOST_TEST(takes_its_coroutine<std::logic_error>(ctx, []() -> awaitable<void> { std::abort(); }));
    BOOST_TEST(still_works(ctx));
}

BOOST_AUTO_TEST_CASE(other_handlers_wait_while_a_livelock_takes_the_coroutine)
{
    test_context ctx({.handler_budget = 100});
    int spins = 0;
    const action spin = [&] {
        ++spins;
        post(ctx, spin);
    };
    post(ctx, spin);
    BOOST_TEST(takes_its_coroutine<lockstep::livelock_error>(ctx, sleep_for_ever));
    BOOST_TEST(spins == 99);
    BOOST_TEST(ctx.pending().handlers == 1U);
}

BOOST_AUTO_TEST_CASE(a_wait_that_cannot_be_cancelled_takes_the_context_too)
{
    test_context ctx({.deadlock_grace = 0s});
    std::shared_ptr<void> kept;
    const auto keep = [&](auto handler) { kept = std::make_shared<decltype(handler)>(std::move(handler)); };
    BOOST_TEST(takes_its_coroutine<deadlock_error>(
        ctx, [&] { return asio::async_initiate<const asio::use_awaitable_t<>&, void()>(keep, use_awaitable); }));
    BOOST_TEST(throws<lockstep::usage_error>([&] { ctx.run(); }, {"block_on() failed", "cannot be cancelled"}));
}

BOOST_AUTO_TEST_CASE(the_destruction_sweep_takes_the_coroutine_before_the_test_unwinds)
{
    int left_behind = 0;
    const auto test = [&](test_context& ctx) {
        const auto local = std::make_shared<int>();
        const std::shared_ptr<void> check(nullptr, [&](void*) { left_behind += local.use_count() != 1 ? 1 : 0; });
        ctx.block_on([&]() -> awaitable<void> {
            const std::shared_ptr<int> copy(local, nullptr);
            co_await lockstep::yield();
            co_await lockstep::sleep_for(1s);
        });
    };
    LOCKSTEP_CHECK(lockstep::explore(test, {.runs = 1, .sweep = {.destroy = true}}));
    BOOST_TEST(left_behind == 0);
}

BOOST_AUTO_TEST_CASE(a_failed_coroutine_case_takes_all_handlers_while_the_fixture_lives)
{
    test_context ctx({.deadlock_grace = 0s});
    const auto member = std::make_shared<int>();
    after(ctx, std::chrono::years(280), [member] {});
    BOOST_CHECK_THROW(lockstep::detail::run_coroutine_case(ctx, sleep_for_ever()), deadlock_error);
    BOOST_TEST(member.use_count() == 1);
    BOOST_TEST(ctx.run() == 0U); // as a fixture's destructor may
}

BOOST_AUTO_TEST_CASE(advice_fits_the_call_that_failed)
{
    test_context ctx({.timer_budget = 100, .deadlock_grace = 0s});
    BOOST_TEST(throws<deadlock_error>([&] { ctx.block_on(sleep_for_ever()); }, {"block_on() has not finished"}));
    every(ctx, 1s, [] {});
    BOOST_TEST(throws<lockstep::livelock_error>([&] { ctx.block_on(sleep_for_ever()); },
                                                {"keep block_on() going", "What it waits for"}));
    BOOST_TEST(throws<lockstep::livelock_error>([&] { static_cast<asio::io_context&>(ctx).run(); }, {"run_for()"}));
}

BOOST_AUTO_TEST_CASE(pending_tells_of_a_forgotten_restart)
{
    test_context ctx;
    ctx.run();
    BOOST_TEST(ctx.pending().lines.empty());
    post(ctx, [] {});
    ctx.run();
    BOOST_TEST(mentions(ctx.pending().lines.back(), {"restart()"}));
    ctx.restart();
    BOOST_TEST(ctx.pending().lines.size() == 1U);
}

BOOST_AUTO_TEST_CASE(a_fixture_and_a_search_object_alike_to_handlers_that_never_ran)
{
    const auto nothing = [] {};
    BOOST_TEST(mentions(leftovers_of([&](test_context& ctx) { post(ctx, nothing); }), {"before any handler had run"}));
    for (const bool run_again : {false, true}) {
        const auto test = [&](test_context& ctx) {
            post(ctx, nothing);
            ctx.run();
            post(ctx, nothing);
            if (run_again)
                ctx.run();
        };
        BOOST_TEST(mentions(leftovers_of(test), {"before they had run", "1 handler", "restart()"}));
    }
}

BOOST_AUTO_TEST_CASE(a_failed_block_on_takes_the_operation_of_with_timeout_too)
{
    test_context ctx;
    const auto local = std::make_shared<int>();
    const auto operation = [&]() -> awaitable<void> {
        const auto copy = local; // NOLINT(performance-unnecessary-copy-initialization): it is counted
        co_await sleep_for_ever();
    };
    after(ctx, 1s, [] { throw std::range_error("elsewhere"); });
    BOOST_CHECK_THROW(ctx.block_on(lockstep::with_timeout(operation(), 1h)), std::range_error);
    BOOST_TEST(local.use_count() == 1);
    BOOST_CHECK_NO_THROW(ctx.block_on(lockstep::sleep_for(2h)));
}

BOOST_AUTO_TEST_CASE(a_case_may_drive_only_to_show_that_nothing_completes)
{
    lockstep::detail::context_fixture fixture;
    {
        asio::experimental::channel<void(error_code, int)> channel(fixture.ctx);
        channel.async_receive(asio::detached);
        BOOST_TEST(fixture.ctx.advance(1s) == 0U);
    }
    BOOST_TEST(fixture.leftovers() == "");
}

BOOST_AUTO_TEST_CASE(a_servers_work_and_cancelled_waits_may_be_left_behind)
{
    const auto leaves_a_server = [](test_context& ctx) {
        every(ctx, 1s, [] {});
        ctx.advance(5s);
        post(ctx, [] {}); // as its destructor may
    };
    const auto leaves_a_cancelled_wait = [](test_context& ctx) {
        ctx.block_on(lockstep::yield());
        asio::steady_timer(ctx, 1s).async_wait(on_timer([](error_code) {}));
    };
    BOOST_TEST(leftovers_of(leaves_a_server).empty());
    BOOST_TEST(leftovers_of(leaves_a_cancelled_wait).empty());
}

BOOST_AUTO_TEST_CASE(io_objects_that_outlive_their_context_are_named)
{
    // Never destroyed, since that would be the very fault.
    alignas(asio::steady_timer) std::array<std::byte, sizeof(asio::steady_timer)> timer{};
    alignas(asio::ip::udp::socket) std::array<std::byte, sizeof(asio::ip::udp::socket)> socket{};
    const std::string said = standard_error_of([&] {
        test_context ctx;
        (new (timer.data()) asio::steady_timer(ctx, 7s))->async_wait(on_timer([](error_code) {}));
        new (socket.data()) asio::ip::udp::socket(ctx, {asio::ip::udp::v4(), 53});
    });
    BOOST_TEST(mentions(said, {"outlive their test_context", "timer due at 7 s", "udp 0.0.0.0:53"}));
}

BOOST_AUTO_TEST_CASE(a_timer_that_has_fired_and_outlives_its_context_is_named)
{
    alignas(asio::steady_timer) std::array<std::byte, sizeof(asio::steady_timer)> timer{};
    const std::string said = standard_error_of([&] {
        test_context ctx;
        (new (timer.data()) asio::steady_timer(ctx, 7s))->async_wait(on_timer([](error_code) {}));
        for (int second = 0; second < 20; ++second)
            after(ctx, std::chrono::seconds(second), [] {});
        ctx.run();
    });
    BOOST_TEST(mentions(said, {"outlive their test_context", "timer due at 7 s"}));
    BOOST_TEST(said.find("timer due") == said.rfind("timer due"));
}

BOOST_AUTO_TEST_CASE(timers_that_have_fired_can_be_moved_and_waited_on_again)
{
    const std::string said = standard_error_of([] {
        test_context ctx;
        std::vector<asio::steady_timer> timers;
        std::string order;
        for (char name = 'a'; name <= 'l'; ++name) {
            timers.emplace_back(ctx, 1s);
            for (asio::steady_timer& each : timers) {
                each.async_wait(on_timer([&](error_code failure) { order += failure ? '!' : '.'; }));
                each.async_wait(on_timer([&order, name](error_code) { order += name; }));
            }
            order.clear();
            BOOST_TEST(ctx.advance(1s) == 2 * timers.size());
            BOOST_TEST(order.ends_with(std::string{'.', name}));
            BOOST_TEST(order.find('!') == std::string::npos);
            BOOST_TEST(timers.front().cancel() == 0U);
        }
    });
    BOOST_TEST(said == "");
}

BOOST_AUTO_TEST_CASE(io_objects_that_handlers_own_do_not_outlive_it)
{
    const std::string said = standard_error_of([] {
        test_context ctx;
        after(ctx, 1s, [socket = std::make_shared<asio::ip::udp::socket>(ctx, asio::ip::udp::v4())] {});
        asio::co_spawn(ctx.network().add_host("a.test").get_executor(), sleep_for_ever(), asio::detached);
        ctx.run_ready();
    });
    BOOST_TEST(said == "");
}

BOOST_AUTO_TEST_CASE(a_lookup_on_a_plain_io_context_is_refused_by_name)
{
    test_context ctx;
    const auto look_up = [] {
        asio::io_context plain;
        asio::ip::tcp::resolver resolver(plain);
        resolver.async_resolve("127.0.0.1", "80", asio::ip::resolver_base::numeric_host, asio::detached);
        plain.run();
    };
    look_up();
    BOOST_TEST(throws<lockstep::usage_error>([&] { ctx.verify(); }, {"async_resolve()", "plain io_context"}));
    {
        const lockstep::real_time real;
        look_up();
    }
    asio::thread_pool(1).join();
    BOOST_CHECK_NO_THROW(ctx.verify());
}

BOOST_AUTO_TEST_CASE(a_refused_lookup_does_not_reach_the_real_resolver)
{
    test_context ctx;
    asio::io_context plain;
    asio::ip::tcp::resolver resolver(plain);
    auto addresses = resolver.async_resolve("localhost", "80", asio::use_future);
    auto names = resolver.async_resolve({asio::ip::address_v4::loopback(), 80}, asio::use_future);
    plain.run();
    BOOST_CHECK_THROW(addresses.get(), boost::system::system_error);
    BOOST_TEST(names.get().begin()->host_name() == "127.0.0.1");
    BOOST_CHECK_THROW(ctx.verify(), lockstep::usage_error);
}

BOOST_AUTO_TEST_CASE(a_build_with_other_containers_is_refused_by_name)
{
    lockstep::detail::asio_build build = lockstep::detail::this_asio_build;
    build.debug_containers = !build.debug_containers;
    BOOST_TEST(throws<lockstep::usage_error>([&] { const test_context ctx({}, build); }, {"no _GLIBCXX_DEBUG"}));
}

BOOST_AUTO_TEST_CASE(a_build_with_other_locks_or_another_asio_is_refused_by_name)
{
    using lockstep::detail::asio_locks;
    lockstep::detail::asio_build build = lockstep::detail::this_asio_build;
    const auto make = [&] { const test_context ctx({}, build); };

    build.locks = build.locks == asio_locks::mutexes ? asio_locks::atomic_waits : asio_locks::mutexes;
    BOOST_TEST(throws<lockstep::usage_error>(make, {"Asio's locks as mutexes", "DISABLE_STD_ATOMIC_WAIT"}));
    build.version_namespace = "v2";
    BOOST_TEST(throws<lockstep::usage_error>(make, {"the version namespace v2"}));
    build.version = 109902;
    BOOST_TEST(throws<lockstep::usage_error>(make, {"Asio 1.99.2, but lockstep for "}));
    build.title = "another Asio";
    BOOST_TEST(throws<lockstep::usage_error>(make, {"lockstep::standalone for standalone Asio"}));
}

BOOST_AUTO_TEST_CASE(a_report_does_not_change_the_order_in_which_handlers_are_destroyed)
{
    const auto order = [](bool reports) {
        std::string gone;
        {
            test_context ctx;
            for (const char name : std::string_view("527391864"))
                after(ctx, 1s * (name - '0'),
                      [mark = std::shared_ptr<void>(nullptr, [&gone, name](void*) { gone += name; })] {});
            BOOST_TEST((!reports || ctx.pending().timers == 9U));
        }
        return gone;
    };
    BOOST_TEST(order(true) == order(false));
}

BOOST_AUTO_TEST_SUITE_END()
