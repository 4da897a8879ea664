#pragma once

#include "record/idle_watch.hpp"

#include <string>
#include <string_view>
#include <vector>

namespace lockstep::detail {

/// Throws `usage_error` if `limit` is negative.
void check_limit(std::string_view verb, std::chrono::nanoseconds limit);

/// Whether an asynchronous wait can start. If not, `waiter` has been given a `usage_error`.
bool accept_wait(completion& waiter, std::chrono::nanoseconds limit, bool context_gone);

/// The error for a wait that did not end in `idle`. `context` is the `test_context` whose own account of what is
/// pending takes the place of `lines`, or null.
std::exception_ptr wait_error(wait_end end, std::string_view what, std::chrono::nanoseconds limit,
                              test_context* context, const std::vector<std::string>& lines, std::string_view remedy);

} // namespace lockstep::detail
