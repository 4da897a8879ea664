#include "uploader.hpp"

#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>

namespace uploader {

namespace asio = boost::asio;
using std::chrono::steady_clock;

asio::awaitable<int> upload(attempt send, logger log)
{
    using namespace asio::experimental::awaitable_operators;

    const steady_clock::time_point give_up = steady_clock::now() + patience;
    asio::steady_timer timer(co_await asio::this_coro::executor);
    std::chrono::minutes pause = first_pause;
    for (int tries = 1; steady_clock::now() < give_up; ++tries) {
        timer.expires_after(timeout);
        const auto first = co_await (send() || timer.async_wait(asio::use_awaitable));
        if (first.index() == 0) {
            log("try " + std::to_string(tries) + " succeeded");
            co_return tries;
        }

        log("try " + std::to_string(tries) + " timed out; the next is in " + std::to_string(pause.count()) + " min");
        timer.expires_after(pause);
        co_await timer.async_wait(asio::use_awaitable);
        pause = std::min<std::chrono::minutes>(2 * pause, longest_pause);
    }
    throw std::runtime_error("the upload was given up");
}

} // namespace uploader
