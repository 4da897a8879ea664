#include "greeter.hpp"

#include <boost/asio/steady_timer.hpp>

#include <memory>

static_assert(__cplusplus == 201703L);

void example::greet_later(const boost::asio::any_io_executor& executor, std::chrono::seconds delay,
                          std::function<void(std::string)> deliver)
{
    const auto timer = std::make_shared<boost::asio::steady_timer>(executor, delay);
    timer->async_wait([timer, deliver = std::move(deliver)](boost::system::error_code) { deliver("hello"); });
}
