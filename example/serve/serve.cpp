#include <lockstep/boost_test.hpp>
#include <lockstep/serve.hpp>

#include <boost/asio.hpp>

namespace asio = boost::asio;
using namespace std::chrono_literals;
using asio::use_awaitable;
using asio::ip::tcp;

namespace {

/// The code under test. It asks for a key, and tries again a second later if the connection breaks.
asio::awaitable<std::string> get(std::string host, std::string key)
{
    const auto executor = co_await asio::this_coro::executor;
    const auto addresses = co_await tcp::resolver(executor).async_resolve(host, "6379", use_awaitable);
    const std::string request = "GET " + key + "\r\n";
    for (int attempt = 1;; ++attempt) {
        try {
            tcp::socket socket(executor);
            co_await asio::async_connect(socket, addresses, use_awaitable);
            co_await asio::async_write(socket, asio::buffer(request), use_awaitable);
            std::string reply;
            co_await asio::async_read_until(socket, asio::dynamic_buffer(reply), "\r\n", use_awaitable);
            co_return reply.substr(1, reply.size() - 3);
        } catch (const boost::system::system_error&) {
            if (attempt == 3)
                throw;
        }
        asio::steady_timer pause(executor, 1s);
        co_await pause.async_wait(use_awaitable);
    }
}

} // namespace

LOCKSTEP_TEST_CASE(the_client_waits_for_a_slow_reply)
{
    auto server = lockstep::serve(ctx.get_executor(), 6379, [](lockstep::peer& client) -> asio::awaitable<void> {
        co_await client.expect("GET colour\r\n");
        co_await lockstep::sleep_for(5s);
        co_await client.send("+green\r\n");
    });

    const std::string value = co_await get("localhost", "colour");
    BOOST_TEST(value == "green");
}

LOCKSTEP_TEST_CASE(the_client_tries_again_after_a_reset)
{
    const lockstep::host cache = ctx.network().add_host("cache.test");
    auto server = lockstep::serve(cache.get_executor(), 6379, [](lockstep::peer& client) -> asio::awaitable<void> {
        co_await client.read_until("\r\n");
        if (client.index() == 0)
            client.reset();
        else
            co_await client.send("+green\r\n");
    });

    const std::string value = co_await get("cache.test", "colour");
    BOOST_TEST(value == "green");
    BOOST_TEST(server.connections() == 2U);
}
