#pragma once

#include <lockstep/error.hpp>
#include <lockstep/trace.hpp>

#include <cstddef>
#include <iosfwd>
#include <string>

namespace lockstep {

/// A replay string is damaged, or no longer fits the test.
class BOOST_SYMBOL_VISIBLE replay_error : public error
{
public:
    using error::error;
};

/// How a run failed.
enum class run_failure
{
    none,
    exception,
    deadlock,
    livelock,
    assertion,
    nondeterminism
};

std::ostream& operator<<(std::ostream& out, run_failure failure);

/// What `explore` found.
struct [[nodiscard]] explore_report
{
    /// Schedules tried, up to and including the one that failed. Shrinking is not counted.
    std::size_t runs = 0;

    /// Runs the shrunk schedule again. Empty if nothing failed.
    std::string replay;

    run_failure failure = run_failure::none;

    /// The exception's text, or else what went wrong.
    std::string message;

    /// The steps and departures of the shrunk run, up to its 100,000th step.
    lockstep::trace trace;

    /// Whether `strategy::exhaustive` was used, and whether it got through every schedule.
    bool exhaustive = false;
    bool finished = false;

    /// True if no run failed.
    explicit operator bool() const noexcept { return failure == run_failure::none; }
};

std::ostream& operator<<(std::ostream& out, const explore_report& report);

} // namespace lockstep
