#pragma once

#include "core/event_sources.hpp"
#include "report/trace_log.hpp"

#include <map>

namespace lockstep::detail {

/// Writes a context's steps to its trace, each with its handler's name, its host, and the step that brought it about.
/// It only looks, so a run is the same with a trace and without.
class step_tracer
{
public:
    step_tracer(event_sources& events, sim::session& session, report::trace_log& log) noexcept
        : events_(events), session_(session), log_(log)
    {}

    /// `entry` has left the ready queue, and is about to run.
    void begin_step(const ready_entry& entry);

    /// Its handler has returned.
    void end_step();

    /// The running step, if there is one, has armed the timer of `wait`.
    void note_timer(const operation* wait);

private:
    [[nodiscard]] std::string host_of(int descriptor, std::uintptr_t context, std::size_t cause) const;

    event_sources& events_;
    sim::session& session_;
    report::trace_log& log_;
    std::map<const operation*, std::size_t> causes_;
    std::size_t running_ = 0;      // the step's number
    std::size_t ready_before_ = 0; // how many entries were ready as it began
};

} // namespace lockstep::detail
