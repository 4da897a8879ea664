#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/marbles/input_port.hpp>
#include <lockstep/diagram_output.hpp>

#include LOCKSTEP_ASIO_HEADER(error.hpp)

namespace lockstep {

/// Stands in for a socket: it reads one input, and writes to the diagram's output. The context's thread only.
class diagram_bytes
{
public:
    /// What `get_executor` returns.
    using executor_type = asio_ns::any_io_executor;

    /// That of the diagram's context.
    [[nodiscard]] executor_type get_executor() const noexcept { return port_.executor(); }

    /// Reads from one value; what does not fit waits for the next read. A finish is `error::eof`, and a cancelled read
    /// ends with `error::operation_aborted`. Completes with `void(error_code, std::size_t)`.
    template <class Buffers, class Token = asio_ns::deferred_t>
    auto async_read_some(const Buffers& buffers, Token&& token = {}) const
    {
        return port_.async_pull<void(asio_error_code, std::size_t)>(
            std::forward<Token>(token), finish_read<Buffers>{port_, buffers}, asio_ns::buffer_size(buffers));
    }

    /// As `diagram_output::async_write_some`.
    template <class Buffers, class Token = asio_ns::deferred_t>
    auto async_write_some(const Buffers& buffers, Token&& token = {}) const
    {
        return detail::factory::make<diagram_output>(detail::output_port(port_.run()))
            .async_write_some(buffers, std::forward<Token>(token));
    }

private:
    friend struct detail::factory;

    explicit diagram_bytes(detail::input_port port) noexcept : port_(std::move(port)) {}

    template <class Buffers>
    struct finish_read
    {
        detail::input_port port;
        Buffers buffers;

        template <class Handler>
        void operator()(Handler&& handler, detail::pulled answer) const
        {
            const asio_ns::const_buffer bytes(answer.text.data(), answer.text.size());
            std::forward<Handler>(handler)(code_of(port, answer), asio_ns::buffer_copy(buffers, bytes));
        }
    };

    static asio_error_code code_of(const detail::input_port& port, detail::pulled answer);

    detail::input_port port_;
};

} // namespace lockstep
