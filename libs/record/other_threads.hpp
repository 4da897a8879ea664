#pragma once

#include "core/membership.hpp"

#include <lockstep/real_time.hpp>

#include <optional>

namespace lockstep::detail {

/// Puts this thread on the clock that other threads read: the real one, unless all are in a simulation.
class clock_of_other_threads
{
public:
    clock_of_other_threads()
    {
        if (!joins_a_simulation())
            real_.emplace();
    }

private:
    std::optional<real_time> real_;
};

} // namespace lockstep::detail
