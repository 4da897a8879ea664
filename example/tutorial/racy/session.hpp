#pragma once

// The code under test. The copies in racy/ and fixed/ differ only in the fix that docs/guide/race.md makes.

#include <utility>

#include <boost/asio.hpp>

#include <array>
#include <chrono>
#include <functional>
#include <memory>

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;

/// Echoes what its client sends, and hangs up after three seconds of silence.
class session : public std::enable_shared_from_this<session>
{
public:
    explicit session(tcp::socket socket) : socket_(std::move(socket)), timer_(socket_.get_executor()) {}

    void start()
    {
        restart_timer();
        read();
    }

private:
    void restart_timer()
    {
        timer_.expires_after(std::chrono::seconds(3)); // this cancels the previous wait
        timer_.async_wait(std::bind_front(&session::on_timeout, shared_from_this()));
    }

    void on_timeout(error_code error)
    {
        if (!error)
            socket_.close();
    }

    void on_read(error_code error, std::size_t size)
    {
        if (error)
            return;
        restart_timer();
        async_write(socket_, asio::buffer(data_, size), std::bind_front(&session::on_write, shared_from_this()));
    }

    void on_write(error_code error, std::size_t)
    {
        if (!error)
            read();
    }

    void read()
    {
        socket_.async_read_some(asio::buffer(data_), std::bind_front(&session::on_read, shared_from_this()));
    }

    tcp::socket socket_;
    asio::steady_timer timer_;
    std::array<char, 1024> data_{};
};
