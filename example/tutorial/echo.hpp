#pragma once

// A server of sessions, and a client for the tests. Like the session, they have never heard of lockstep.

#include "session.hpp" // from racy/ or from fixed/: the build chooses

/// Starts a session for each connection.
class echo_server
{
public:
    explicit echo_server(asio::io_context& io) : acceptor_(io, {asio::ip::address_v4::loopback(), 7000}) { accept(); }

    [[nodiscard]] tcp::endpoint endpoint() const { return acceptor_.local_endpoint(); }

private:
    void accept()
    {
        acceptor_.async_accept([this](error_code error, tcp::socket socket) {
            if (error)
                return;
            std::make_shared<session>(std::move(socket))->start();
            accept();
        });
    }

    tcp::acceptor acceptor_;
};

/// Sends a byte, and says whether it came back.
inline bool ping(tcp::socket& client)
{
    char byte = '?';
    error_code error;
    return client.write_some(asio::buffer(&byte, 1), error) == 1 &&
           client.read_some(asio::buffer(&byte, 1), error) == 1;
}

/// The same as a coroutine.
inline asio::awaitable<bool> async_ping(tcp::socket& client)
{
    char byte = '?';
    error_code error;
    co_await client.async_write_some(asio::buffer(&byte, 1), asio::redirect_error(asio::use_awaitable, error));
    if (!error)
        co_await client.async_read_some(asio::buffer(&byte, 1), asio::redirect_error(asio::use_awaitable, error));
    co_return !error;
}
