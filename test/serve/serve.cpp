#include "support/checks.hpp"
#include "support/executors.hpp"

#include <lockstep/boost_test.hpp>

#include <boost/asio.hpp>
#include <boost/asio/experimental/awaitable_operators.hpp>
#if !defined(LOCKSTEP_STANDALONE_ASIO)
#include <boost/beast/http/error.hpp>
#include <boost/beast/websocket/error.hpp>
#endif

#include <sys/wait.h>

namespace asio = boost::asio;
using namespace std::chrono_literals;
using namespace std::string_literals;
using asio::awaitable;
using asio::use_awaitable;
using asio::ip::tcp;
using boost::system::error_code;
using boost::system::system_error;
using lockstep::peer;
using lockstep::serve;
using lockstep::test_context;
using lockstep::usage_error;
using support::mentions;
using support::throws;

namespace {

using context_test = std::function<void(test_context&)>;
const tcp::endpoint local_port(asio::ip::address_v4::loopback(), 6379);

awaitable<void> pong(peer& client)
{
    co_await client.expect("PING\r\n");
    co_await client.send("+PONG\r\n");
}

awaitable<void> echo_lines(peer& client)
{
    for (;;) {
        const std::string line = co_await client.read_until("\r\n");
        co_await client.send(line);
    }
}

/// Sends `request` and stops sending. Returns all that comes back, and then the error unless it is the end of file.
awaitable<std::string> ask(std::string request, asio::generic::stream_protocol::endpoint server = local_port)
{
    asio::generic::stream_protocol::socket socket(co_await asio::this_coro::executor);
    std::string reply;
    try {
        co_await socket.async_connect(server, use_awaitable);
        co_await asio::async_write(socket, asio::buffer(request), use_awaitable);
        socket.shutdown(tcp::socket::shutdown_send);
        co_await asio::async_read(socket, asio::dynamic_buffer(reply), use_awaitable);
    } catch (const system_error& end) {
        if (end.code() != asio::error::eof)
            reply += '<' + end.code().message() + '>';
    }
    co_return reply;
}

/// Connects and writes without running the context.
tcp::socket say(test_context& ctx, std::string_view bytes)
{
    tcp::socket socket(ctx);
    socket.connect(local_port);
    asio::write(socket, asio::buffer(bytes));
    return socket;
}

boost::test_tools::assertion_result fails(test_context& ctx, std::initializer_list<std::string_view> parts)
{
    return throws<lockstep::error>([&] { ctx.verify(); }, parts);
}

} // namespace

BOOST_AUTO_TEST_SUITE(scripts)

BOOST_AUTO_TEST_CASE(each_connection_gets_the_script_and_a_number)
{
    test_context ctx;
    const auto server = serve(ctx.get_executor(), 6379, [](peer& client) -> awaitable<void> {
        co_await client.expect("GET ");
        const std::string key = co_await client.read_until("\r\n");
        const std::string rest = co_await client.read(2);
        co_await lockstep::sleep_for(5s);
        co_await client.send(std::to_string(client.index()) + key + rest);
    });
    const lockstep::spawner clients(ctx);
    const auto first = clients.spawn(ask("GET a\r\r\nxyz"));
    const auto second = clients.spawn(ask("GET \r\n12"));
    ctx.advance(5s - 1ns);
    BOOST_TEST(!first.done());
    ctx.advance(1ns);
    BOOST_TEST(first.get() == "0a\r\r\nxy");
    BOOST_TEST(second.get() == "1\r\n12");
    BOOST_TEST(server.connections() == 2U);
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(it_runs_on_every_executor_of_a_context)
{
    for (const support::executor_kind& kind : support::executor_kinds(1)) {
        BOOST_TEST_INFO_SCOPE(kind.name);
        test_context ctx;
        const auto server = serve(kind.make(ctx), 0, pong);
        const bool on_host = kind.name.find("host") != std::string::npos;
        const tcp::endpoint address(on_host ? tcp::resolver(ctx).resolve("a.test", "0").begin()->endpoint().address()
                                            : local_port.address(),
                                    server.port());
        BOOST_TEST(ctx.block_on(ask("PING\r\n", address)) == "+PONG\r\n");
        ctx.verify();
        BOOST_TEST(ctx.block_on(ask("PONG", address)).empty());
        BOOST_TEST(fails(ctx, {"connection 1", "other bytes"}));
    }
}

BOOST_AUTO_TEST_CASE(binary_data_passes_whole_over_a_unix_socket)
{
    test_context ctx;
    const asio::local::stream_protocol::endpoint path("\0serve"s);
    const std::string large(1'000'000, '\xff');
    const auto server = serve(ctx.get_executor(), path, [&](peer& client) -> awaitable<void> {
        BOOST_TEST(client.local_socket().is_open());
        BOOST_TEST(throws<usage_error>([&] { (void)client.socket(); }, {"local_socket()"}));
        const std::vector<unsigned char> header{0, 0x80};
        co_await client.expect("\x10\x00");
        co_await client.expect(large);
        co_await client.send(header);
        co_await client.send(asio::buffer(large));
    });
    BOOST_TEST((ctx.block_on(ask("\x10\x00"s + large, path)) == "\0\x80"s + large));
    ctx.verify();
    ctx.block_on(ask("\x10\x01", path));
    BOOST_TEST(fails(ctx, {R"(unix "\x00serve")", R"(expected  "\x10\x00")"}));
}

BOOST_AUTO_TEST_CASE(the_raw_socket_gets_what_no_read_asked_for)
{
    test_context ctx;
    std::string rest;
    const auto server = serve(ctx.get_executor(), 6379, [&](peer& client) -> awaitable<void> {
        co_await client.read_until("TLS\n");
        co_await client.expect("a");
        tcp::socket raw = std::move(client.socket());
        co_await asio::async_read(raw, asio::dynamic_buffer(rest), use_awaitable);
    });
    ctx.block_on(ask("STARTTLS\nahello"));
    BOOST_TEST(rest == "hello");
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(reset_aborts)
{
    test_context ctx;
    const auto server = serve(ctx.get_executor(), 6379, [](peer& client) -> awaitable<void> {
        co_await client.read(1);
        co_await lockstep::sleep_for(1s);
        client.reset();
        if (client.index() == 1)
            co_await client.send("x");
    });
    BOOST_TEST(ctx.block_on(ask("a")) == "<Connection reset by peer>");
    ctx.verify();
    ctx.block_on(ask("a"));
    BOOST_TEST(fails(ctx, {"its script threw", "after reset()"}));
}

BOOST_AUTO_TEST_CASE(a_cancelled_read_leaves_its_bytes_for_the_next)
{
    test_context ctx;
    std::string line;
    const auto server = serve(ctx.get_executor(), 6379, [&](peer& client) -> awaitable<void> {
        try {
            co_await lockstep::with_timeout(client.expect("PING"), 1s);
        } catch (const lockstep::timeout_error&) {
            line = "late ";
        }
        line += co_await client.read_until("\n");
    });
    tcp::socket socket = say(ctx, "PI");
    ctx.advance(2s);
    asio::write(socket, asio::buffer("E\n"s));
    ctx.run_ready();
    BOOST_TEST(line == "late PIE\n");
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(misuse_is_named)
{
    test_context ctx;
    auto server = serve(ctx.get_executor(), 6379, [](peer& client) -> awaitable<void> {
        if (client.index() == 0)
            co_await client.read_until("");
        lockstep::spawner(co_await asio::this_coro::executor).spawn(client.read(1));
        co_await lockstep::sleep_for(1s);
        co_await client.read(2);
    });
    const std::array sockets{say(ctx, ""), say(ctx, "")};
    ctx.advance(1s);
    BOOST_TEST(fails(ctx, {"empty delimiter", "began read(2) during read(1)"}));

    BOOST_TEST(throws<usage_error>([&] { (void)serve(ctx.get_executor(), 6379, pong); },
                                   {"cannot listen on tcp 0.0.0.0:6379", "in use"}));
    BOOST_TEST(throws<usage_error>([&] { (void)serve(ctx.get_executor(), 1, nullptr); }, {"empty script"}));
    BOOST_TEST(throws<usage_error>([&] { (void)serve({}, 1, pong); }, {"empty executor"}));
    const auto moved = std::move(server);
    // NOLINTNEXTLINE(bugprone-use-after-move)
    BOOST_TEST(throws<usage_error>([&] { (void)server.port(); }, {"moved from"}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(verdicts)

BOOST_AUTO_TEST_CASE(other_bytes_fail_with_a_diff_even_if_the_script_catches_that)
{
    test_context ctx;
    auto server = serve(ctx.get_executor(), 6379, [](peer& client) -> awaitable<void> {
        try {
            co_await client.expect("SET\tk é\r\n");
        } catch (const lockstep::error&) {
            client.reset();
        }
    });
    const tcp::socket socket = say(ctx, "SET\tk è\x1b and more");
    BOOST_TEST(fails(ctx, {"connection 0 to the stand-in server on tcp 0.0.0.0:6379 (serve.cpp:", "Mend the client", R"(
    expected  "SET\tk \xc3\xa9\r\n"
    received  "SET\tk \xc3\xa8\x1b and more"
                          ^ byte 7
)"}));
    BOOST_TEST(throws<lockstep::error>([&] { server.verify(); }, {"^ byte 7"}));
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(a_failure_that_no_test_asks_for_fails_the_program)
{
    const auto exit_code_after = [](const std::function<void()>& test) {
        std::fflush(nullptr);
        const pid_t child = ::fork();
        if (child == 0) {
            test();
            std::exit(0);
        }
        int status = -1;
        ::waitpid(child, &status, 0);
        return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
    };
    const auto send = [](std::string_view bytes, bool verifies) {
        test_context ctx;
        const auto server = serve(ctx.get_executor(), 6379, pong);
        const tcp::socket socket = say(ctx, bytes);
        if (verifies)
            fails(ctx, {});
    };
    const auto explore_a_deadlock = [] {
        std::ignore = lockstep::explore([](test_context& ctx) {
            const auto server = serve(ctx.get_executor(), 6379, pong);
            const tcp::socket socket = say(ctx, "PONG");
            ctx.run();
        });
    };
    BOOST_TEST(exit_code_after([&] { send("PONG", false); }) == 1);
    BOOST_TEST(exit_code_after([&] { send("PONG", true); }) == 0);
    BOOST_TEST(exit_code_after([&] { send("PING\r\n", false); }) == 0);
    BOOST_TEST(exit_code_after(explore_a_deadlock) == 0);
}

BOOST_AUTO_TEST_CASE(a_long_diff_shows_the_bytes_around_the_difference)
{
    test_context ctx;
    const std::string same(5000, 'a');
    const auto server = serve(ctx.get_executor(), 6379, [&](peer& client) { return client.expect(same + 'b' + same); });
    ctx.block_on(ask(same + 'c' + same));
    BOOST_TEST(fails(ctx, {"received  ...\"" + same.substr(0, 32) + 'c' + same.substr(0, 31) + "\"...\n" +
                           std::string(50, ' ') + "^ byte 5000"}));
}

BOOST_AUTO_TEST_CASE(an_early_end_fails_an_expect_unless_the_script_catches_it)
{
    test_context ctx;
    const auto server = serve(ctx.get_executor(), 6379, [](peer& client) -> awaitable<void> {
        try {
            co_await pong(client);
        } catch (const system_error& end) {
            if (client.index() != 0 || end.code() != asio::error::eof)
                throw;
        }
    });
    ctx.block_on(ask("PI"));
    ctx.verify();
    ctx.block_on(ask("PI"));
    BOOST_TEST(fails(ctx, {"connection 1", "ended (End of file) before expect() (serve.cpp:", "received  \"PI\"\n"}));
}

BOOST_AUTO_TEST_CASE(the_end_of_the_connection_ends_other_scripts_quietly)
{
    test_context ctx;
    const auto server = serve(ctx.get_executor(), 6379, [](peer& client) -> awaitable<void> {
        if (client.index() == 0)
            co_await echo_lines(client);
        for (;;)
            co_await client.send("tick");
    });
    BOOST_TEST(ctx.block_on(ask("a\r\nb\r\nc")) == "a\r\nb\r\n");
    say(ctx, "");
    ctx.run_ready();
    BOOST_TEST(ctx.pending().descriptors == 1U);
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(a_script_with_two_sides_is_judged_by_the_side_that_failed)
{
    using asio::experimental::awaitable_operators::operator&&;
    test_context ctx;
    const auto server = serve(ctx.get_executor(), 6379, [](peer& client) -> awaitable<void> {
        awaitable<void> talk = client.index() == 0 ? echo_lines(client) : pong(client);
        co_await (lockstep::sleep_for(1h) && std::move(talk));
    });
    ctx.block_on(ask("a\r\n"));
    BOOST_CHECK_NO_THROW(ctx.verify());
    ctx.block_on(ask("PI"));
    BOOST_TEST(fails(ctx, {"connection 1", "before expect()", "^ byte 2"}));
}

BOOST_AUTO_TEST_CASE(a_scripts_own_exception_is_not_taken_for_the_end_of_its_client)
{
    using asio::experimental::awaitable_operators::operator&&;
    const auto strict = [](peer& client) -> awaitable<void> {
        try {
            co_await echo_lines(client);
        } catch (const system_error&) {
            throw std::runtime_error("it hung up before QUIT");
        }
    };
    test_context ctx;
    const auto server = serve(ctx.get_executor(), 6379, [&](peer& client) -> awaitable<void> {
        if (client.index() == 1)
            throw system_error(asio::error::timed_out);
        co_await (lockstep::sleep_for(1h) && strict(client));
    });
    ctx.block_on(ask("a\r\n"));
    BOOST_TEST(fails(ctx, {"connection 0", "its script threw"}));
    const tcp::socket silent = say(ctx, "");
    BOOST_TEST(fails(ctx, {"connection 1", "timed out"}));
}

BOOST_AUTO_TEST_CASE(the_raw_socket_of_a_client_that_has_gone_fails_nothing)
{
    test_context ctx;
    std::vector<error_code> errors;
    const auto script = [&](peer& client) -> awaitable<void> {
        try {
            co_await lockstep::sleep_for(1s);
            co_await asio::async_write(client.socket(), asio::buffer("late"), use_awaitable);
            client.socket().shutdown(tcp::socket::shutdown_send);
        } catch (const system_error& failed) {
            errors.push_back(failed.code());
            throw;
        }
    };
    const auto server = serve(ctx.get_executor(), 6379, script);
    say(ctx, "");
    ctx.advance(1min);
    BOOST_TEST(errors == std::vector<error_code>{asio::error::not_connected});
    BOOST_CHECK_NO_THROW(ctx.verify());
}

#if !defined(LOCKSTEP_STANDALONE_ASIO)
BOOST_AUTO_TEST_CASE(beasts_words_for_a_client_that_has_gone_fail_nothing)
{
    namespace beast = boost::beast;
    const std::array<error_code, 3> codes{beast::http::error::end_of_stream, beast::websocket::error::closed,
                                          beast::http::error::partial_message};
    test_context ctx;
    const auto server = serve(ctx.get_executor(), 6379, [&](peer& client) -> awaitable<void> {
        co_await lockstep::yield();
        throw system_error(codes.at(client.index()));
    });
    ctx.block_on(ask(""));
    ctx.block_on(ask(""));
    BOOST_CHECK_NO_THROW(ctx.verify());
    ctx.block_on(ask(""));
    BOOST_TEST(fails(ctx, {"partial message"}));
}
#endif

BOOST_AUTO_TEST_CASE(a_client_that_only_writes_need_not_drive_the_context)
{
    const auto test = [](test_context& ctx) {
        const auto server = serve(ctx.get_executor(), 6379, pong);
        say(ctx, "PING\r\n");
    };
    LOCKSTEP_CHECK(lockstep::explore(test, {.runs = 10}));
    lockstep::detail::context_fixture fixture;
    test(fixture.ctx);
    BOOST_TEST(fixture.leftovers() == "");
}

BOOST_AUTO_TEST_CASE(a_failed_send_does_not_hide_the_expect_after_it)
{
    test_context ctx;
    const auto server = serve(ctx.get_executor(), 6379, [](peer& client) -> awaitable<void> {
        for (int line = 0; line < 3; ++line) {
            co_await client.send("hello");
            co_await lockstep::sleep_for(1s);
        }
        co_await pong(client);
    });
    say(ctx, "");
    ctx.advance(3s);
    BOOST_TEST(fails(ctx, {"before expect()"}));
}

BOOST_AUTO_TEST_CASE(what_has_arrived_is_checked_though_the_context_never_ran)
{
    for (const bool handle_goes_first : {false, true}) {
        test_context ctx;
        bool others_ran = false;
        asio::post(ctx, [&] { others_ran = true; });
        std::optional server = serve(ctx.get_executor(), 6379, pong);
        for (const char* request : {"PING\r\n", "PONG", "PIN"})
            say(ctx, request);
        if (handle_goes_first)
            server.reset();
        BOOST_TEST(fails(ctx, {"connection 1", "other bytes", "connection 2", "before expect()"}));
        BOOST_TEST(!others_ran);
    }
}

BOOST_AUTO_TEST_CASE(so_is_what_arrives_while_a_script_waits)
{
    test_context ctx;
    const auto server = serve(ctx.get_executor(), 6379, pong);
    tcp::socket socket = say(ctx, "PI");
    ctx.run_ready();
    ctx.verify();
    asio::write(socket, asio::buffer("E"s));
    BOOST_TEST(fails(ctx, {"^ byte 2"}));
}

BOOST_AUTO_TEST_CASE(a_deadlock_report_says_what_the_script_waits_for)
{
    test_context ctx;
    auto server = serve(ctx.get_executor(), 6379, pong);
    const tcp::socket socket = say(ctx, "PING");
    BOOST_TEST(throws<lockstep::deadlock_error>([&] { ctx.run(); },
                                                {"until its handle goes", R"(expect("PING\r\n"))", "has \"PING\""}));
    server.stop();
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(no_schedule_and_no_sweep_raises_a_false_alarm)
{
    const context_test conversation = [](test_context& ctx) {
        const auto server = serve(ctx.get_executor(), 6379, [](peer& client) -> awaitable<void> {
            co_await pong(client);
            co_await echo_lines(client);
        });
        const std::string reply = ctx.block_on(ask("PING\r\nab\r\n\r\n"));
        if (!"+PONG\r\nab\r\n\r\n"s.starts_with(reply.substr(0, reply.find('<'))))
            throw std::runtime_error(reply);
    };
    LOCKSTEP_CHECK(
        lockstep::explore(conversation, {.runs = 100, .threads = lockstep::threads::many, .check_determinism = true}));
    LOCKSTEP_CHECK(
        lockstep::explore(conversation, {.runs = 3, .sweep = {.cancel = true, .destroy = true, .fault = true}}));
}

BOOST_AUTO_TEST_CASE(a_connection_counts_as_soon_as_its_client_has_made_it)
{
    LOCKSTEP_CHECK(lockstep::explore(
        [](test_context& ctx) {
            const auto server = serve(ctx.get_executor(), 6379, pong);
            tcp::socket socket = say(ctx, "PING\r\n");
            BOOST_TEST(server.connections() == 1U);
            std::string reply;
            ctx.block_on(asio::async_read_until(socket, asio::dynamic_buffer(reply), '\n', use_awaitable));
            BOOST_TEST(reply == "+PONG\r\n");
        },
        {.runs = 20}));
}

BOOST_AUTO_TEST_CASE(connections_may_be_counted_under_a_lock_that_a_script_wants)
{
    const auto test = [](lockstep::simulation&) {
        std::mutex mutex;
        std::condition_variable called;
        asio::thread_pool pool(1);
        const auto server = serve(pool.get_executor(), 6379, [&](peer&) -> awaitable<void> {
            const std::lock_guard lock(mutex);
            called.notify_one();
            co_return;
        });
        std::unique_lock lock(mutex);
        tcp::socket(pool).connect(local_port);
        BOOST_TEST(server.connections() == 1U);
        called.wait(lock);
        BOOST_TEST(server.connections() == 1U);
    };
    LOCKSTEP_CHECK(lockstep::explore(test, {.runs = 50}));
}

BOOST_AUTO_TEST_CASE(a_failure_outlives_a_context_that_joined_a_simulation)
{
    const auto report = lockstep::explore([](lockstep::simulation&) {
        test_context ctx;
        const auto server = serve(ctx.get_executor(), 6379, pong);
        ctx.block_on(ask("PONG\r\n"));
    });
    BOOST_TEST(mentions(report.message, {"^ byte 1"}));

    lockstep::simulation sim;
    {
        test_context ctx;
        const auto server = serve(ctx.get_executor(), 6379, pong);
        ctx.block_on(ask("PONG\r\n"));
        BOOST_TEST(fails(ctx, {"^ byte 1"}));
    }
    BOOST_CHECK_NO_THROW(sim.verify());
    {
        test_context ctx;
        const lockstep::recording_spawner rec(ctx);
        rec.spawn([]() -> awaitable<void> {
            co_await lockstep::yield();
            throw std::runtime_error("unseen");
        });
        BOOST_TEST(fails(ctx, {"task"})); // which has yet to fail
        ctx.run();
    }
    BOOST_TEST(throws<lockstep::error>([&] { sim.verify(); }, {"nobody saw", "unseen"}));
}

BOOST_AUTO_TEST_CASE(an_explored_run_fails_for_other_bytes)
{
    const context_test wrong = [](test_context& ctx) {
        const auto server = serve(ctx.get_executor(), 6379, pong);
        if (ctx.block_on(ask("PONG\r\n")).empty())
            throw std::runtime_error("no reply\u009B");
    };
    BOOST_TEST(
        mentions((std::ostringstream() << lockstep::explore(wrong)).str(), {"no reply\\xc2\\x9b\n", "^ byte 1"}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(lifetime)

BOOST_AUTO_TEST_CASE(it_stops_when_its_handle_goes_and_no_script_runs_again)
{
    test_context ctx;
    const auto alive = std::make_shared<int>(0);
    auto server = serve(ctx.get_executor(), 6379, [alive](peer& client) -> awaitable<void> {
        try {
            if (client.index() == 0)
                co_await pong(client);
            co_await lockstep::sleep_for(1h);
        } catch (const system_error&) {
            ++*alive;
        }
    });
    std::array sockets{say(ctx, "PI"), say(ctx, "")};
    ctx.run_ready();

    server = serve(ctx.get_executor(), 0, pong);
    server.stop();
    ctx.run();
    BOOST_TEST(ctx.elapsed().count() == 0);
    BOOST_TEST(*alive == 0);
    BOOST_TEST(alive.use_count() == 1);
    for (tcp::socket& socket : sockets) {
        error_code end;
        std::array<char, 1> room{};
        socket.read_some(asio::buffer(room), end);
        BOOST_TEST(end == asio::error::eof);
    }
    BOOST_TEST(ctx.block_on(ask("PING\r\n")) == "<Connection refused>");
    ctx.verify();

    server = serve(ctx.get_executor(), 6379, pong);
    BOOST_TEST(ctx.block_on(ask("PING\r\n")) == "+PONG\r\n");
}

BOOST_AUTO_TEST_CASE(a_script_may_stop_its_own_server)
{
    test_context ctx;
    std::optional<lockstep::stand_in_server> server;
    server = serve(ctx.get_executor(), 6379, [&](peer& client) -> awaitable<void> {
        co_await pong(client);
        server.reset();
    });
    BOOST_TEST(ctx.block_on(ask("PING\r\n")) == "+PONG\r\n");
    ctx.run();
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(the_handle_may_outlive_its_context)
{
    const auto alive = std::make_shared<int>();
    std::optional<lockstep::stand_in_server> server;
    {
        test_context ctx;
        server = serve(ctx.network().add_host("a.test", "10.0.0.9").get_executor(), 6379,
                       [alive](peer& client) { return pong(client); });
        tcp::socket socket(ctx);
        socket.connect({asio::ip::make_address("10.0.0.9"), 6379});
        ctx.run_ready();
    }
    BOOST_TEST(alive.use_count() == 1);
    BOOST_TEST(server->connections() == 1U);
    server->verify();
}

BOOST_AUTO_TEST_CASE(a_crash_of_its_host_ends_it)
{
    test_context ctx;
    const lockstep::host host = ctx.network().add_host("a.test");
    const auto server = serve(host.get_executor(), 6379, echo_lines);
    tcp::socket socket(ctx);
    socket.connect({host.address(), 6379});
    ctx.run_ready();
    ctx.network().crash(host);
    ctx.run_ready();
    for (const std::string& line : ctx.pending().lines)
        BOOST_TEST(!mentions(line, {"read_until"}));
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(a_crash_of_its_host_is_no_fault_of_the_client)
{
    test_context ctx;
    const lockstep::host host = ctx.network().add_host("a.test");
    const auto server = serve(host.get_executor(), 6379, pong);
    tcp::socket socket(ctx);
    socket.connect({host.address(), 6379});
    ctx.run_ready();
    BOOST_TEST(server.connections() == 1U);
    ctx.network().crash(host);
    ctx.run_ready();
    ctx.verify();
}

BOOST_AUTO_TEST_CASE(it_works_on_real_threads)
{
    asio::thread_pool pool(2);
    auto server = serve(pool.get_executor(), tcp::endpoint(local_port.address(), 0), pong);
    const tcp::endpoint address(local_port.address(), server.port());
    const lockstep::recording_spawner clients(pool);
    std::vector<lockstep::task<std::string>> replies;
    while (replies.size() < 20)
        replies.push_back(clients.spawn(ask("PING\r\n", address)));
    clients.spawn(ask("PIE", address));
    clients.wait_idle(1min);
    for (const auto& reply : replies)
        BOOST_TEST(reply.get() == "+PONG\r\n");
    BOOST_TEST(throws<lockstep::error>([&] { server.verify(); }, {"^ byte 2"}));
    server.stop();
    pool.join();
}

BOOST_AUTO_TEST_SUITE_END()
