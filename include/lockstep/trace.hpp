#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <string>
#include <vector>

namespace lockstep {

/// What a step ran.
enum class step_kind : std::uint8_t
{
    post,  ///< A posted handler, or an operation that completed at once or was cancelled.
    timer, ///< A timer that expired.
    socket ///< A socket, or another descriptor, that became ready.
};

/// Prints "post", "timer" or "socket".
std::ostream& operator<<(std::ostream& out, step_kind kind);

/// One handler that the context ran.
struct trace_step
{
    std::chrono::nanoseconds time{};
    step_kind kind = step_kind::post;
    std::string descriptor{}; ///< For a socket: its endpoints.
    std::string task{};       ///< The recorded task, if known.
    std::string strand{};     ///< The `recording_strand`, if known.

    friend bool operator==(const trace_step&, const trace_step&) = default;
};

/// What ran, with no time: `timer in task "load" on strand "ui"`.
std::ostream& operator<<(std::ostream& out, const trace_step& step);

/// Something that a schedule did differently from the plain one.
struct departure
{
    std::size_t step = 0; ///< The number of steps that had begun.
    std::chrono::nanoseconds time{};
    std::string description{};

    friend bool operator==(const departure&, const departure&) = default;
};

/// Every step of a context, in order.
class trace
{
public:
    std::vector<trace_step> steps;
    std::vector<departure> departures;

    /// Chrome's trace event format, for Perfetto. Bytes of a name that are not UTF-8 become U+FFFD.
    [[nodiscard]] std::string json() const;

    /// Writes `json()` to a file. Throws `error` if it cannot.
    void save(const std::string& path) const;

    friend bool operator==(const trace&, const trace&) = default;
};

/// Prints a time line: a line for each step and each departure.
std::ostream& operator<<(std::ostream& out, const trace& log);

} // namespace lockstep
