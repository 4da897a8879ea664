#pragma once

#include <functional>

namespace lockstep::detail {

/// A test framework's part in `explore`: calls `run`, which does not throw, and returns whether an assertion failed in
/// it. If `quiet`, the framework neither prints nor counts the failure. If the run asked to be skipped, it tells the
/// framework, and throws the framework's own exception for that or else `skipped_test`.
using assertion_watch = bool (*)(const std::function<void()>& run, bool quiet);

/// Inside a watch: whether the run has threads of its own, whose assertions count too.
bool run_has_threads() noexcept;

/// Ends a search, which then reports no failure.
struct [[gnu::visibility("default")]] skipped_test
{};

/// Called before main() by each framework's header. Returns true.
bool add_assertion_watch(assertion_watch watch) noexcept;

} // namespace lockstep::detail
