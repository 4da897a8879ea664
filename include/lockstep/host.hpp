#pragma once

#include <lockstep/basic_host.hpp>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/address.hpp>
#include <boost/system/error_code.hpp>

namespace lockstep {

/// A `basic_host` whose executor belongs to the `test_context` from whose `network()` it came.
class host : public basic_host
{
public:
    using executor_type = boost::asio::io_context::executor_type;

    /// One of `simulation::network()`, which has no context of its own.
    host(const basic_host& given) noexcept : basic_host(given) {}

    /// Sockets that are opened from it belong to this host. Its handlers and timers are the `test_context`'s.
    [[nodiscard]] executor_type get_executor() const { return context().get_executor(); }

    /// The same for code that takes an `io_context&`. To run or stop it is to run or stop the `test_context`.
    [[nodiscard]] boost::asio::io_context& context() const
    {
        return context_ != nullptr ? *context_ : basic_host::context();
    }

private:
    friend class network;

    boost::asio::io_context* context_ = nullptr;
};

} // namespace lockstep
