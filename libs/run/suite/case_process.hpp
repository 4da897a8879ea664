#pragma once

#include "explore/mailbox.hpp"
#include "explore/shared_memory.hpp"
#include "run/suite/case_result.hpp"

#include <functional>

namespace lockstep::run {

/// A copy of the command that makes the runs of one case, so that several can go on at once. It is killed with this
/// object, or with the command.
class case_process
{
public:
    /// A `signal_watch` must be alive. `body` is called in the copy, where it may throw.
    explicit case_process(const std::function<case_result()>& body);
    case_process(const case_process&) = delete;
    case_process& operator=(const case_process&) = delete;
    ~case_process();

    /// Returns the result, once. It does not wait.
    [[nodiscard]] std::optional<case_result> poll();

    /// It then soon ends, with what it has found so far.
    void interrupt(int signal) const noexcept;

private:
    detail::shared_memory<detail::mailbox<case_result>> result_;
    real_clock::time_point began_ = real_clock::now();
    pid_t id_ = 0;
};

} // namespace lockstep::run
