#pragma once

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(any_io_executor.hpp)

namespace lockstep::detail {

/// Tokens such as `cancel_after` ask an operation's initiation for its executor.
struct initiation
{
    using executor_type = asio::any_io_executor;

    [[nodiscard]] executor_type get_executor() const noexcept { return executor; }

    executor_type executor;
};

} // namespace lockstep::detail
