#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/record_log.hpp>

#include <chrono>
#include <cstdint>
#include <iosfwd>

namespace lockstep {

/// One handler that a `recording_strand` has begun to run.
struct handler_record
{
    /// Handlers are numbered from 1, in the order in which they began.
    std::uint64_t sequence = 0;

    /// When it began: from the start of the `test_context`, or on real threads from the making of the strand.
    std::chrono::nanoseconds time{};

    /// True if it ran inside the `dispatch` that submitted it, false if it was queued.
    bool ran_inline = false;

    /// Compares every member.
    friend bool operator==(const handler_record&, const handler_record&) = default;
};

/// Prints one line, without its end.
std::ostream& operator<<(std::ostream& out, const handler_record& record);

/// What `recording_strand::log()` returns.
using handler_log = record_log<handler_record>;

} // namespace lockstep
