#pragma once

// Ordinary Asio code. It has never heard of lockstep.

#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>

#include <chrono>

/// Barks if it is not fed for `patience`.
class watchdog
{
public:
    watchdog(boost::asio::io_context& io, std::chrono::milliseconds patience) : timer_(io), patience_(patience)
    {
        feed();
    }

    void feed()
    {
        timer_.expires_after(patience_);
        timer_.async_wait([this](boost::system::error_code ec) {
            if (!ec)
                barked_ = true;
        });
    }

    [[nodiscard]] bool barked() const { return barked_; }

private:
    boost::asio::steady_timer timer_;
    std::chrono::milliseconds patience_;
    bool barked_ = false;
};
