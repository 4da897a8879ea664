// Code that counts on how loopback happens to deliver bytes and connections.

#include "trial.hpp"

#include <list>

namespace {

using asio::ip::tcp;

tcp::acceptor listen_on_loopback(asio::io_context& io)
{
    return {io, tcp::endpoint(asio::ip::address_v4::loopback(), 0)};
}

struct connection
{
    explicit connection(asio::io_context& io) : client(io), server(io)
    {
        tcp::acceptor acceptor = listen_on_loopback(io);
        client.connect(acceptor.local_endpoint());
        acceptor.accept(server);
    }

    tcp::socket client;
    tcp::socket server;
};

asio::awaitable<void> send(tcp::socket& socket, std::string_view text)
{
    co_await asio::async_write(socket, asio::buffer(text), asio::use_awaitable);
}

asio::awaitable<void> send_in_turn(tcp::socket& socket, std::string_view first, std::string_view second)
{
    co_await send(socket, first);
    co_await send(socket, second);
}

asio::awaitable<void> receive(tcp::socket& socket, std::string& text, bool whole)
{
    if (whole)
        co_await asio::async_read(socket, asio::buffer(text), asio::use_awaitable);
    else
        co_await socket.async_read_some(asio::buffer(text), asio::use_awaitable);
}

asio::awaitable<void> accept_all(tcp::acceptor& acceptor, std::list<tcp::socket>& sessions, bool fixed)
{
    while (acceptor.is_open()) {
        auto [ec, socket] = co_await acceptor.async_accept(asio::as_tuple(asio::use_awaitable));

        // close() cannot recall an accept that has already succeeded.
        if (!ec && (!fixed || acceptor.is_open()))
            sessions.push_back(std::move(socket));
    }
}

asio::awaitable<void> upload(tcp::endpoint server, bool& busy, bool fixed)
{
    busy = true;
    try {
        tcp::socket socket(co_await asio::this_coro::executor);
        co_await socket.async_connect(server, asio::use_awaitable);
        co_await send(socket, "report");
        busy = false;
    } catch (const boost::system::system_error&) {
        if (fixed)
            busy = false;
    }
}

} // namespace

BOOST_AUTO_TEST_CASE(two_async_writes_overlap)
{
    check_race([](const trial& test) {
        connection link(test.io);
        if (test.fixed) {
            test.spawn(send_in_turn(link.client, "first\n", "second\n"));
        } else {
            // async_write is a series of writes, and the other's may come between them.
            test.spawn(send(link.client, "first\n"));
            test.spawn(send(link.client, "second\n"));
        }
        std::string received(13, ' ');
        test.spawn(receive(link.server, received, true));
        test.run();
        require(received == "first\nsecond\n", "two messages were mixed");
    });
}

BOOST_AUTO_TEST_CASE(one_read_is_taken_for_one_message)
{
    check_race([](const trial& test) {
        connection link(test.io);
        std::string received(5, ' ');
        test.spawn(send(link.client, "PING\n"));
        test.spawn(receive(link.server, received, test.fixed));
        test.run();
        require(received == "PING\n", "only part of the message was read");
    });
}

BOOST_AUTO_TEST_CASE(an_accept_succeeds_after_shutdown)
{
    check_race([](const trial& test) {
        tcp::acceptor acceptor = listen_on_loopback(test.io);
        const tcp::endpoint address = acceptor.local_endpoint();
        std::list<tcp::socket> sessions;
        std::list<tcp::socket> clients;
        test.spawn(accept_all(acceptor, sessions, test.fixed));
        test.after(1ms, [&] {
            for (int count = 0; count < 2; ++count)
                clients.emplace_back(test.io).async_connect(address, asio::detached);
        });
        test.after(2ms, [&] {
            acceptor.close();
            sessions.clear();
        });
        test.run();
        require(sessions.empty(), "a session began after shutdown");
    });
}

BOOST_AUTO_TEST_CASE(a_failed_upload_stays_busy)
{
    const auto race = [](const trial& test) {
        const tcp::acceptor server = listen_on_loopback(test.io);
        bool busy = false;
        test.spawn(upload(server.local_endpoint(), busy, test.fixed));
        test.run();
        require(!busy, "no later upload will ever start");
    };
    check_race(race, {.sweep = {.fault = true}});
}
