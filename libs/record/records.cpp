#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/record/describe_task.hpp>
#include <lockstep/handler_record.hpp>
#include <lockstep/spawn_record.hpp>

#include <ostream>

namespace lockstep {

using detail::format_duration;

std::ostream& operator<<(std::ostream& out, const spawn_record& record)
{
    // One that a test wrote to compare with has no number, place or times.
    const bool recorded = record.id != 0;
    if (recorded)
        out << '#' << std::to_string(record.id) << ' ';
    out << (record.background ? "background " : "") << (record.kind == spawn_kind::detached ? "detached " : "")
        << detail::describe_task(record.name, record.location);
    if (record.priority != 0)
        out << ", priority " << std::to_string(record.priority);
    if (record.parent != 0)
        out << ", child of #" << std::to_string(record.parent);
    if (recorded)
        out << ", spawned at " << format_duration(record.start);
    out << ", " << record.state;
    return record.end ? out << " at " << format_duration(*record.end) : out;
}

std::ostream& operator<<(std::ostream& out, const handler_record& record)
{
    return out << '#' << std::to_string(record.sequence) << " at " << format_duration(record.time)
               << (record.ran_inline ? ", inline" : ", queued");
}

} // namespace lockstep
