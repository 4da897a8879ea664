#pragma once

#include "core/driver.hpp"
#include "core/manual_verb.hpp"
#include "sim/clock/lengths.hpp"

#include <lockstep/test_context.hpp>

namespace lockstep::detail {

/// The library's own way into a context.
struct context_access
{
    static driver& driver_of(test_context& context) noexcept { return *context.driver_; }

    /// From here on, `decisions` decides the schedule. It must outlive the context.
    static void vary(test_context& context, sim::decider& decisions);

    /// `advance_until`, under the name `verb`. Returns false at the limit.
    static bool drive_until(test_context& context, const verb_name& verb, const std::function<bool()>& condition,
                            std::chrono::nanoseconds limit);

    /// Destroys all pending handlers. `refusal` is as for `driver::close`.
    static void shut_down(test_context& context, const char* refusal) noexcept;

    /// Throws `error`: a handler has stopped the context before `verb` had finished.
    [[noreturn]] static void throw_stopped(test_context& context, std::string_view verb);
};

/// Throws `usage_error` unless `build`, and every file that includes `test_context.hpp`, agrees with the library.
void check_build(const asio_build& build);

} // namespace lockstep::detail
