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
};

} // namespace lockstep::detail
