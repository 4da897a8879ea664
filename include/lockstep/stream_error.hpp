#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(error.hpp)

#include <concepts>
#include <exception>
#include <utility>

namespace lockstep {

/// What a stream fails with: an error code, an exception, or nothing. It converts from each. Any thread.
class stream_error
{
public:
    stream_error() = default;

    /// An error code, or an enumerator that converts to one.
    template <std::convertible_to<asio_error_code> Code>
    stream_error(const Code& code) : code_(code)
    {}

    /// A copy of an exception.
    template <std::derived_from<std::exception> Exception>
    stream_error(const Exception& exception) : exception_(std::make_exception_ptr(exception))
    {}

    /// An exception that was caught.
    // NOLINTNEXTLINE(bugprone-throw-keyword-missing): it is kept, not made
    stream_error(std::exception_ptr exception) noexcept : exception_(std::move(exception)) {}

    /// False if it holds nothing.
    explicit operator bool() const noexcept { return code_ || exception_; }

    /// Whether it was made from an exception.
    [[nodiscard]] bool is_exception() const noexcept { return exception_ != nullptr; }

    /// The code, or that of a `system_error`. Any other exception gives `errc::io_error`.
    [[nodiscard]] asio_error_code code() const;

    /// The exception, or an `asio_system_error` that holds the code.
    [[nodiscard]] std::exception_ptr exception() const;

private:
    asio_error_code code_;
    std::exception_ptr exception_;
};

} // namespace lockstep
