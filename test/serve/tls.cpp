// TLS on the raw socket of a stand-in server.

#include "network/certificate.hpp"
#include "support/checks.hpp"

#include <lockstep/boost_test.hpp>

#include <boost/asio.hpp>
#include <boost/asio/ssl.hpp>

namespace asio = boost::asio;
namespace ssl = asio::ssl;
using namespace std::string_literals;
using asio::awaitable;
using asio::use_awaitable;
using asio::ip::tcp;
using lockstep::peer;
using lockstep::test_context;
using support::throws;

namespace {

using tls_stream = ssl::stream<tcp::socket>;
const tcp::endpoint local_port(asio::ip::address_v4::loopback(), 587);

/// Who owns the socket under the script's TLS stream.
enum class owner
{
    peer,
    stream
};

template <class Stream>
awaitable<void> echo_lines(Stream& stream)
{
    co_await stream.async_handshake(tls_stream::server, use_awaitable);
    for (std::string line;; line.clear()) {
        co_await asio::async_read_until(stream, asio::dynamic_buffer(line), '\n', use_awaitable);
        co_await asio::async_write(stream, asio::buffer(line), use_awaitable);
    }
}

/// It waits for no answer, so its greeting lies in the server's socket right behind the line in the clear.
awaitable<void> start_tls(tls_stream& stream)
{
    stream.set_verify_mode(ssl::verify_peer);
    stream.next_layer().connect(local_port);
    asio::write(stream.next_layer(), asio::buffer("STARTTLS\r\n"s));
    co_await stream.async_handshake(tls_stream::client, use_awaitable);
}

awaitable<std::string> ask(tls_stream& stream, std::string line)
{
    co_await start_tls(stream);
    co_await asio::async_write(stream, asio::buffer(line), use_awaitable);
    std::string reply;
    co_await asio::async_read_until(stream, asio::dynamic_buffer(reply), '\n', use_awaitable);
    co_return reply;
}

struct certified
{
    certified()
    {
        const test_context on_virtual_time; // every context starts at one date, and the certificate must be valid then
        issue_certificate("localhost", server_settings, client_settings);
    }

    lockstep::stand_in_server start_server(test_context& ctx, owner of_socket)
    {
        return lockstep::serve(ctx.get_executor(), 587, [this, of_socket](peer& client) -> awaitable<void> {
            co_await client.expect("START");
            co_await client.read_until("\r\n");
            if (of_socket == owner::stream) {
                tls_stream stream(std::move(client.socket()), server_settings);
                co_await echo_lines(stream);
            } else {
                ssl::stream<tcp::socket&> stream(client.socket(), server_settings);
                co_await echo_lines(stream);
            }
        });
    }

    /// Runs `test` on a new context for each owner.
    void with_each_owner(const std::function<void(test_context&, lockstep::stand_in_server&)>& test)
    {
        for (const owner of_socket : {owner::peer, owner::stream}) {
            BOOST_TEST_INFO_SCOPE((of_socket == owner::peer ? "the socket is lent" : "the socket is moved"));
            test_context ctx;
            auto server = start_server(ctx, of_socket);
            test(ctx, server);
            BOOST_CHECK_NO_THROW(ctx.verify());
        }
    }

    ssl::context server_settings{ssl::context::tls_server};
    ssl::context client_settings{ssl::context::tls_client};
};

} // namespace

BOOST_FIXTURE_TEST_SUITE(tls, certified)

BOOST_AUTO_TEST_CASE(a_script_can_go_over_to_tls_after_reads_in_the_clear)
{
    with_each_owner([&](test_context& ctx, auto&) {
        tls_stream stream(ctx, client_settings);
        const std::string line = std::string(50'000, 'a') + '\n'; // several records
        BOOST_TEST((ctx.block_on(ask(stream, line)) == line));
    });
}

BOOST_AUTO_TEST_CASE(a_client_may_go_with_or_without_saying_so)
{
    with_each_owner([&](test_context& ctx, auto&) {
        tls_stream polite(ctx, client_settings);
        ctx.block_on(ask(polite, "a\n"));
        polite.async_shutdown(asio::detached);

        tls_stream curt(ctx, client_settings);
        ctx.block_on(ask(curt, "a\n"));
        curt.next_layer().close(); // the script gets stream_truncated

        ctx.run_ready();
        BOOST_TEST(ctx.pending().descriptors == 1U); // both scripts have ended, and only the listener waits
    });
}

BOOST_AUTO_TEST_CASE(a_client_that_speaks_no_tls_fails_the_test)
{
    with_each_owner([&](test_context& ctx, auto& server) {
        tcp::socket socket(ctx);
        socket.connect(local_port);
        asio::write(socket, asio::buffer("STARTTLS\r\nMAIL FROM:<a@b.test>\r\n"s));
        ctx.run_ready();
        BOOST_TEST(throws<lockstep::error>([&] { server.verify(); }, {"its script threw", "wrong version number"}));
    });
}

BOOST_AUTO_TEST_CASE(so_does_one_that_refuses_the_certificate)
{
    with_each_owner([&](test_context& ctx, auto& server) {
        ssl::context trusts_nobody(ssl::context::tls_client);
        tls_stream stream(ctx, trusts_nobody);
        BOOST_TEST(throws<boost::system::system_error>([&] { ctx.block_on(start_tls(stream)); }, {"verify failed"}));
        ctx.run_ready();
        BOOST_TEST(throws<lockstep::error>([&] { server.verify(); }, {"its script threw", "unknown ca"}));
    });
}

BOOST_AUTO_TEST_CASE(stopping_the_server_ends_a_script_that_waits_in_tls)
{
    with_each_owner([&](test_context& ctx, auto& server) {
        tls_stream stream(ctx, client_settings);
        ctx.block_on(ask(stream, "a\n"));
        ctx.run_ready();

        server.stop();

        std::array<char, 1> room{};
        const auto read = stream.async_read_some(asio::buffer(room), lockstep::use_task);
        ctx.run();
        BOOST_TEST(throws<boost::system::system_error>([&] { (void)read.get(); }, {"stream truncated"}));
    });
}

BOOST_AUTO_TEST_CASE(no_schedule_and_no_sweep_raises_a_false_alarm)
{
    for (const owner of_socket : {owner::peer, owner::stream}) {
        bool may_break = false;
        const auto conversation = [&](test_context& ctx) {
            const auto server = start_server(ctx, of_socket);
            tls_stream stream(ctx, client_settings);
            try {
                BOOST_TEST(ctx.block_on(ask(stream, "hello\n")) == "hello\n");
            } catch (const boost::system::system_error&) {
                if (!may_break)
                    throw;
            }
            stream.next_layer().close();
            ctx.run_ready();
        };
        LOCKSTEP_CHECK(lockstep::explore(conversation, {.runs = 50, .threads = lockstep::threads::many}));

        may_break = true;
        LOCKSTEP_CHECK(lockstep::explore(
            conversation, {.runs = 3, .sweep = {.cancel = true, .destroy = true, .fault = true, .every_error = true}}));
    }
}

BOOST_AUTO_TEST_SUITE_END()
