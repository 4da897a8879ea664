#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/record/destination.hpp>

#include <string_view>

namespace lockstep {

/// An executor that runs work on another and blocks the caller until it is done, even for `post`. The work's exception
/// goes to the caller. A caller that is already on that executor runs the work inline. Any thread; on a
/// `test_context`'s own, the context is driven meanwhile.
///
/// A call that closes a cycle of blocked callers throws `deadlock_error`, which names the cycle. One whose work has not
/// begun within `start_limit` of real time throws `timeout_error`. The work is then not run.
class sync_executor : public relay_executor
{
public:
    /// Takes an executor, or a context. `name` is for errors; a `recording_strand` has its own.
    /// Throws `usage_error` if the executor is empty or the limit is negative.
    template <executor_source_for<sync_executor> Source>
    explicit sync_executor(Source&& target, // NOLINT(bugprone-forwarding-reference-overload): copies are ruled out
                           std::string_view name = {}, any_duration start_limit = std::chrono::seconds(10))
        : relay_executor(make_relay(detail::placement::of(target, "sync_executor"), name, start_limit.value))
    {}

private:
    static std::shared_ptr<detail::relay> make_relay(const detail::placement& place, std::string_view name,
                                                     std::chrono::nanoseconds start_limit);
};

} // namespace lockstep
