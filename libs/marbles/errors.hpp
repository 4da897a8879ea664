#pragma once

#include <lockstep/stream_error.hpp>

#include <string>

// What a stream's error means.
namespace lockstep::marbles {

/// `errc::io_error`, in the generic category that goes with Asio's error code.
[[nodiscard]] asio_error_code io_error() noexcept;

/// The code's message or the exception's `what()`.
[[nodiscard]] std::string describe(const stream_error& error);

/// Whether `actual` is the error that a test has bound to `^`.
[[nodiscard]] bool is_same(const stream_error& bound, const stream_error& actual);

[[nodiscard]] bool is_cancellation(const stream_error& error);
[[nodiscard]] bool is_closed_channel(const stream_error& error);
[[nodiscard]] bool is_end_of_file(const stream_error& error);
[[nodiscard]] bool is_misuse(const stream_error& error);

} // namespace lockstep::marbles
