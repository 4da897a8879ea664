#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/basic_host.hpp>
#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(io_context.hpp)
#include LOCKSTEP_ASIO_HEADER(ip/address.hpp)
#include LOCKSTEP_ASIO_HEADER(error.hpp)

namespace lockstep {

/// A `basic_host` whose executor belongs to the `test_context` from whose `network()` it came.
class host : public basic_host
{
public:
    /// What `get_executor` returns.
    using executor_type = asio_ns::io_context::executor_type;

    /// One of `simulation::network()`, which has no context of its own.
    host(const basic_host& given) noexcept : basic_host(given) {}

    /// Sockets that are opened from it belong to this host. Its handlers and timers are the `test_context`'s.
    [[nodiscard]] executor_type get_executor() const { return context().get_executor(); }

    /// The same for code that takes an `io_context&`. To run or stop it is to run or stop the `test_context`.
    [[nodiscard]] asio_ns::io_context& context() const
    {
        return context_ != nullptr ? *context_ : basic_host::context();
    }

private:
    friend class network;

    asio_ns::io_context* context_ = nullptr;
};

} // namespace lockstep
