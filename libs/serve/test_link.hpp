#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/context_hooks.hpp>

#include LOCKSTEP_ASIO_HEADER(any_io_executor.hpp)

// All that a server knows of the test around it.
namespace lockstep::detail {

/// Has `verify()` and the deadlock report of the test that `executor` belongs to ask `server`, if there is such a test.
void report_to_test(const asio::any_io_executor& executor, std::shared_ptr<work_source> server);

/// False on a thread that the bare context `owner` does not simulate. That may be null, or have gone.
[[nodiscard]] bool may_use_sockets_of(const test_context* owner) noexcept;

/// Whether a sweep has interfered with the test that is running on this thread.
[[nodiscard]] bool sweep_has_interfered() noexcept;

/// Whether that test is a run of `explore`, which gives its own verdict.
[[nodiscard]] bool run_is_explored() noexcept;

/// For a failure that no test has asked for. A destructor cannot throw, so the exit code is all that is left.
void fail_at_exit() noexcept;

} // namespace lockstep::detail
