#include <lockstep/detail/core/duration.hpp>
#include <lockstep/explore_report.hpp>

#include <array>
#include <ostream>

namespace lockstep {
namespace {

constexpr std::size_t most_departures_shown = 20;

void print_success(std::ostream& out, const explore_report& report)
{
    out << "lockstep: no failure in " << report.runs << (report.runs == 1 ? " run" : " runs");
    if (report.exhaustive)
        out << (report.finished ? "; the search finished, so that is every schedule"
                                : "; the search did not finish, so raise `runs` to try every schedule");
}

void print_departures(std::ostream& out, const trace& log)
{
    const std::size_t count = log.departures.size();
    if (count == 0) {
        out << "It fails on the plain schedule.\n";
        return;
    }
    out << "It takes " << count << (count == 1 ? " departure" : " departures") << " from the plain schedule:\n";
    for (std::size_t index = 0; index < std::min(count, most_departures_shown); ++index) {
        const departure& change = log.departures[index];
        out << "  at " << detail::format_duration(change.time);
        if (change.step == 0)
            out << ", before the first step";
        else
            out << ", after step " << change.step;
        if (change.step != 0 && change.step <= log.steps.size())
            out << " (" << log.steps[change.step - 1] << ')';
        out << ": " << change.description << '\n';
    }
    if (count > most_departures_shown)
        out << "  and " << count - most_departures_shown << " more, which the report's trace has\n";
}

} // namespace

std::ostream& operator<<(std::ostream& out, run_failure failure)
{
    constexpr std::array names{"none", "exception", "deadlock", "livelock", "assertion", "nondeterminism"};
    return out << names.at(static_cast<std::size_t>(failure));
}

std::ostream& operator<<(std::ostream& out, const explore_report& report)
{
    if (report) {
        print_success(out, report);
        return out;
    }
    constexpr std::string_view own_prefix = "lockstep: ";
    std::string_view message = report.message;
    if (message.starts_with(own_prefix))
        message.remove_prefix(own_prefix.size());

    out << "lockstep: run " << report.runs << " failed: " << message << '\n';
    print_departures(out, report.trace);
    return out << "Replay it with LOCKSTEP_REPLAY=" << report.replay;
}

} // namespace lockstep
