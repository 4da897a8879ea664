#pragma once

// Work on one thread that is measured both with lockstep and without.

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>

#include <array>

namespace bench {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;
using namespace std::chrono_literals;

inline constexpr std::size_t handlers = 200'000;
inline constexpr std::size_t contexts = 200;
inline constexpr std::size_t trips = 5'000;
inline constexpr std::size_t tasks = 5'000;

struct post_chain
{
    asio::io_context& io;
    std::size_t left;

    void operator()() const
    {
        if (left > 1)
            asio::post(io, post_chain{io, left - 1});
    }
};

struct timer_chain
{
    asio::steady_timer& timer;
    std::chrono::nanoseconds period;
    std::size_t left;

    void operator()(error_code /*ec*/ = {}) const
    {
        if (left == 0)
            return;
        timer.expires_after(period);
        timer.async_wait(timer_chain{timer, period, left - 1});
    }
};

/// `Driven` is the type through which run() is called.
template <class Context, class Driven = Context>
void posts()
{
    Context context;
    asio::post(context, post_chain{context, handlers});
    static_cast<Driven&>(context).run();
}

template <class Context>
void short_lives()
{
    for (std::size_t count = 0; count < contexts; ++count) {
        Context context;
        asio::steady_timer timer(context);
        timer_chain{timer, 0s, 1}();
        context.run();
    }
}

inline asio::awaitable<void> ask(tcp::socket& socket)
{
    std::array<char, 64> message{};
    for (std::size_t count = 0; count < trips; ++count) {
        co_await socket.async_write_some(asio::buffer(message), asio::use_awaitable);
        co_await socket.async_read_some(asio::buffer(message), asio::use_awaitable);
    }
}

inline asio::awaitable<void> answer(tcp::socket& socket)
{
    std::array<char, 64> message{};
    for (std::size_t count = 0; count < trips; ++count) {
        co_await socket.async_read_some(asio::buffer(message), asio::use_awaitable);
        co_await socket.async_write_some(asio::buffer(message), asio::use_awaitable);
    }
}

inline void rethrow(const std::exception_ptr& thrown)
{
    if (thrown)
        std::rethrow_exception(thrown);
}

template <class Context>
void round_trips()
{
    Context context;
    tcp::acceptor acceptor(context, {asio::ip::address_v4::loopback(), 0});
    tcp::socket client(context);
    client.connect(acceptor.local_endpoint());
    tcp::socket server = acceptor.accept();
    client.set_option(tcp::no_delay(true));
    server.set_option(tcp::no_delay(true));

    asio::co_spawn(context, answer(server), rethrow);
    asio::co_spawn(context, ask(client), rethrow);
    context.run();
}

inline asio::awaitable<void> nothing()
{
    co_return;
}

} // namespace bench
