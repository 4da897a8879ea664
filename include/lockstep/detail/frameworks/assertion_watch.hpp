#pragma once

#include <functional>

namespace lockstep::detail {

/// A test framework's part in `explore`: calls `run`, which does not throw, and returns whether an assertion failed in
/// it. If `quiet`, the framework neither prints nor counts the failure.
using assertion_watch = bool (*)(const std::function<void()>& run, bool quiet);

/// Called before main() by each framework's header. Returns true.
bool add_assertion_watch(assertion_watch watch) noexcept;

} // namespace lockstep::detail
