#include "sim/clock/virtual_clock.hpp"

#include <algorithm>

namespace lockstep::sim {

virtual_clock::virtual_clock(nanoseconds steady_start, nanoseconds system_start) noexcept
    : state_{steady_start, system_start, {}},
      horizon_(nanoseconds::max() - std::chrono::years(1) - std::max(steady_start, system_start))
{}

void virtual_clock::set_system_time(nanoseconds since_epoch) noexcept
{
    state_.system_start = since_epoch - state_.elapsed;
    horizon_ = std::min(horizon_, never - std::chrono::years(1) - std::max(state_.system_start, nanoseconds::zero()));
}

} // namespace lockstep::sim
