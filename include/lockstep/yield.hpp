#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/duration.hpp>

#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)

// The ways in which a coroutine lets others go first.
namespace lockstep {

/// Lets every other ready handler run once. The clock stands still. Any executor.
[[nodiscard]] asio_ns::awaitable<void> yield();

/// Resumes when nothing else can happen at this instant. Throws `usage_error` unless it runs on a `test_context`.
[[nodiscard]] asio_ns::awaitable<void> settle();

/// Waits on a `steady_timer`. Throws `system_error` with `operation_aborted` if it is cancelled. Any executor.
[[nodiscard]] asio_ns::awaitable<void> sleep_for(any_duration length);

} // namespace lockstep
