#pragma once

#include "core/driver.hpp"
#include "core/variation.hpp"

#include <lockstep/test_context.hpp>

namespace lockstep::detail {

/// The library's own way into a context.
struct context_access
{
    static driver& driver_of(test_context& context) noexcept { return *context.driver_; }

    /// From here on, `policy` decides the schedule.
    static void vary(test_context& context, std::shared_ptr<schedule_policy> policy, sweep_set sweeps = {});
};

} // namespace lockstep::detail
