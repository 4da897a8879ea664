#include "sim/clock/lengths.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/error.hpp>

namespace lockstep::sim {

nanoseconds checked_length(std::string_view verb, any_duration length)
{
    if (length.value < nanoseconds::zero())
        throw usage_error(std::string(verb) + " was given " + detail::format_duration(length.value) +
                          ", but time only moves forward.\nPass a length that is not negative.");
    return length.value;
}

nanoseconds checked_target(const virtual_clock& clock, std::string_view verb, any_duration length)
{
    const nanoseconds target = clock.after(checked_length(verb, length));
    if (target == never)
        throw usage_error(
            std::string(verb) + " would overflow the clock: only " +
            detail::format_duration(clock.horizon() - clock.now()) +
            " of virtual time is left.\nPass a shorter length, or use run() to go on until work runs out.");
    return target;
}

} // namespace lockstep::sim
