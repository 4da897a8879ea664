#pragma once

#include "core/driver.hpp"
#include "core/variation.hpp"

#include <lockstep/test_context.hpp>

namespace lockstep::detail {

/// The library's own way into a context.
struct context_access
{
    static driver& driver_of(test_context& context) noexcept { return *context.driver_; }

    /// From here on, `policy` decides the schedule. It must outlive the context.
    static void vary(test_context& context, schedule_policy& policy, sweeps wanted = {});

    /// `advance_until`, under the name `verb`. Returns false at the limit.
    static bool drive_until(test_context& context, std::string_view verb, const std::function<bool()>& condition,
                            std::chrono::nanoseconds limit);
};

} // namespace lockstep::detail
