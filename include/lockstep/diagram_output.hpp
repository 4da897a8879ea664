#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/factory.hpp>
#include <lockstep/detail/marbles/initiation.hpp>
#include <lockstep/detail/marbles/output_port.hpp>

#include LOCKSTEP_ASIO_HEADER(append.hpp)
#include LOCKSTEP_ASIO_HEADER(async_result.hpp)
#include LOCKSTEP_ASIO_HEADER(buffer.hpp)
#include LOCKSTEP_ASIO_HEADER(deferred.hpp)
#include LOCKSTEP_ASIO_HEADER(post.hpp)

namespace lockstep {

/// Where code that pushes its results sends them: a callback, and an `AsyncWriteStream`. Copies share one queue, which
/// the consumer reads at its own pace. Any thread. A value throws `livelock_error` if too many have come while the
/// clock stood still.
class diagram_output
{
public:
    /// What `get_executor` returns.
    using executor_type = asio_ns::any_io_executor;

    /// That of the diagram's context.
    [[nodiscard]] executor_type get_executor() const noexcept { return port_.executor(); }

    /// Takes a value, after an `error_code` or `exception_ptr` if there is one. An empty `optional`, no value at all
    /// and `error::eof` are each a finish.
    template <class... Arguments>
    void operator()(const Arguments&... arguments) const
    {
        port_.push(port_.interpret(detail::finish_codes::closed_channel_or_eof, arguments...));
    }

    /// Ends the stream. A value or an error after that fails the diagram; another finish does not.
    void finish() const { port_.push({}); }

    /// Ends the stream with `error`, or finishes it if that is empty.
    void fail(const stream_error& error) const { port_.push(detail::output_port::failed(error)); }

    /// Takes all the bytes as one value, unless there are none. Completes with `void(error_code, std::size_t)`.
    template <class Buffers, class Token = asio_ns::deferred_t>
    auto async_write_some(const Buffers& buffers, Token&& token = {}) const
    {
        return asio_ns::async_initiate<Token, void(asio_error_code, std::size_t)>(initiate_write{{get_executor()}},
                                                                                  token, port_, buffers);
    }

private:
    friend struct detail::factory;

    explicit diagram_output(detail::output_port port) noexcept : port_(std::move(port)) {}

    struct initiate_write : detail::initiation
    {
        template <class Handler, class Buffers>
        void operator()(Handler handler, const detail::output_port& port, const Buffers& buffers) const
        {
            std::string bytes(asio_ns::buffer_size(buffers), '\0');
            asio_ns::buffer_copy(asio_ns::buffer(bytes), buffers);
            if (!bytes.empty())
                port.push(port.value(bytes));
            asio_ns::post(port.executor(), asio_ns::append(std::move(handler), asio_error_code(), bytes.size()));
        }
    };

    detail::output_port port_;
};

} // namespace lockstep
