#include "report/departure_text.hpp"

#include <lockstep/detail/core/duration.hpp>

#include <algorithm>
#include <sstream>

namespace lockstep::report {

std::string describe_departures(const trace& log, std::chrono::nanoseconds offset)
{
    constexpr std::size_t most_departures_shown = 20;
    constexpr std::size_t steps_before_departure = 3;
    constexpr std::size_t steps_after_departure = 4;

    std::ostringstream out;
    const std::size_t count = log.departures.size();
    std::size_t told = 0;
    const auto tell_steps = [&](std::size_t from, std::size_t to) {
        from = std::max(from, told);
        if (from > told && from < log.steps.size())
            out << "      ...\n";
        for (told = from; told < std::min(to, log.steps.size()); ++told)
            out << "      step " << told + 1 << " at " << detail::format_duration(offset + log.steps[told].time) << ": "
                << log.steps[told] << '\n';
    };
    for (std::size_t index = 0; index < std::min(count, most_departures_shown); ++index) {
        const departure& change = log.departures[index];
        tell_steps(change.step - std::min(change.step, steps_before_departure), change.step);
        out << "  at " << detail::format_duration(offset + change.time);
        if (change.step == 0)
            out << ", before the first step";
        else
            out << ", after step " << change.step;
        out << ": " << change << '\n';
        const std::size_t next = index + 1 < count ? log.departures[index + 1].step : log.steps.size();
        tell_steps(change.step, std::min(change.step + steps_after_departure, next));
    }
    if (count > most_departures_shown)
        out << "  and " << count - most_departures_shown << " more, which the trace has\n";
    return std::move(out).str();
}

} // namespace lockstep::report
