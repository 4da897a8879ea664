#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/core/quote.hpp>
#include <lockstep/error.hpp>
#include <lockstep/trace.hpp>

#include <cerrno>
#include <fstream>
#include <iomanip>
#include <iterator>
#include <map>
#include <sstream>
#include <system_error>

namespace lockstep {
namespace {

std::string json_string(std::string_view text)
{
    return detail::quote(text, detail::notation::json);
}

std::string microseconds(std::chrono::nanoseconds time)
{
    std::string fraction = std::to_string(1000 + time.count() % 1000);
    fraction.front() = '.';
    return std::to_string(time.count() / 1000) + fraction;
}

/// Visits steps and departures in the order in which they happened.
template <class OnStep, class OnDeparture>
void in_order(const trace& log, OnStep on_step, OnDeparture on_departure)
{
    auto next = log.departures.begin();
    for (std::size_t done = 0; done <= log.steps.size(); ++done) {
        for (; next != log.departures.end() && (next->step <= done || done == log.steps.size()); ++next)
            on_departure(*next);
        if (done < log.steps.size())
            on_step(done + 1, log.steps[done]);
    }
}

} // namespace

std::ostream& operator<<(std::ostream& out, step_kind kind)
{
    return out << (kind == step_kind::post ? "post" : kind == step_kind::timer ? "timer" : "socket");
}

std::ostream& operator<<(std::ostream& out, const trace_step& step)
{
    out << step.kind;
    if (!step.descriptor.empty())
        out << ' ' << step.descriptor;
    if (!step.task.empty())
        out << " in task " << detail::quote(step.task);
    if (!step.strand.empty())
        out << " on strand " << detail::quote(step.strand);
    return out;
}

std::ostream& operator<<(std::ostream& out, const trace& log)
{
    std::ostringstream text;
    const auto start_line = [&](const std::string& number, std::chrono::nanoseconds time) -> std::ostream& {
        return text << std::setw(6) << number << std::setw(15) << detail::format_duration(time) << "  ";
    };
    in_order(
        log,
        [&](std::size_t number, const trace_step& step) {
            start_line(std::to_string(number), step.time) << step << '\n';
        },
        [&](const departure& change) { start_line("*", change.time) << change.description << '\n'; });
    return out << text.str();
}

std::string trace::json() const
{
    std::string text = R"({"displayTimeUnit":"ns","otherData":{"lockstep_trace_version":1},"traceEvents":[)"
                       "\n"
                       R"({"ph":"M","pid":1,"name":"process_name","args":{"name":"test_context"}})";

    std::map<std::string, std::size_t> tracks;
    const auto add_event = [&](const std::string& track, std::string_view name, std::chrono::nanoseconds time,
                               const std::string& arguments) {
        const auto [place, added] = tracks.emplace(track, tracks.size() + 1);
        const std::string ids = R"("pid":1,"tid":)" + std::to_string(place->second);
        if (added)
            text += ",\n{\"ph\":\"M\"," + ids + R"(,"name":"thread_name","args":{"name":)" + json_string(track) + "}}";
        text += ",\n{\"ph\":\"i\",\"s\":\"t\"," + ids + R"(,"ts":)" + microseconds(time) + R"(,"name":)" +
                json_string(name) + R"(,"args":{)" + arguments + "}}";
    };

    in_order(
        *this,
        [&](std::size_t number, const trace_step& step) {
            std::string arguments = R"("step":)" + std::to_string(number);
            for (const auto& [key, value] : {std::pair{"descriptor", &step.descriptor}, std::pair{"task", &step.task},
                                             std::pair{"strand", &step.strand}})
                if (!value->empty())
                    arguments += ',' + json_string(key) + ':' + json_string(*value);
            const std::string track = !step.strand.empty() ? "strand " + step.strand
                                      : !step.task.empty() ? "task " + step.task
                                                           : "handlers";
            add_event(track, (std::ostringstream() << step.kind).str(), step.time, arguments);
        },
        [&](const departure& change) { add_event("departures", change.description, change.time, ""); });
    return text + "\n]}\n";
}

void trace::save(const std::string& path) const
{
    std::ofstream file(path, std::ios::binary);
    file << json();
    file.close();
    if (!file)
        throw error("cannot write the trace to " + detail::quote(path) + ": " + std::system_category().message(errno));
}

} // namespace lockstep
