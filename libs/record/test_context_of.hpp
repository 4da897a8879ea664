#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/context_hooks.hpp>
#include <lockstep/test_context.hpp>

#include LOCKSTEP_ASIO_HEADER(any_io_executor.hpp)

// The one answer to "whose executor is this?". Comparing addresses would miss a host's.
namespace lockstep::detail {

/// The `test_context` that runs the work of `executor`, or null. Any thread.
[[nodiscard]] inline test_context* test_context_of(const asio::any_io_executor& executor) noexcept
{
    return as_test_context(asio::query(executor, asio::execution::context));
}

} // namespace lockstep::detail
