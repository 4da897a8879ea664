#pragma once

#include <cstdint>
#include <ostream>
#include <string>
#include <vector>

namespace lockstep {

/// A copy of a log, oldest entry first. It compares as a vector, and prints one entry a line.
template <class Record>
struct record_log : std::vector<Record>
{
    using std::vector<Record>::vector;

    /// How many older entries `recording_options::log_capacity` has dropped.
    std::uint64_t dropped = 0;

    /// Prints a line for each record, and the count of those that were dropped.
    friend std::ostream& operator<<(std::ostream& out, const record_log& log)
    {
        out << '[';
        if (log.dropped != 0)
            out << "\n  " << std::to_string(log.dropped) << " dropped";
        for (const Record& record : log)
            out << "\n  " << record;
        return out << (log.empty() && log.dropped == 0 ? "]" : "\n]");
    }
};

} // namespace lockstep
