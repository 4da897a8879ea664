#pragma once

#include "explore/shared_memory.hpp"

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>

namespace lockstep::detail {

/// Why a child of this process could not run a test, or null.
const char* obstacle_to_fork() noexcept;

/// A copy of this process that calls one function. The test framework's handlers, of signals and of `exit`, do not run
/// there, since they would go on to its next test. It is killed with this object, or with this process.
class forked_process
{
public:
    /// `body` must not throw. A process that `is_silent` prints nothing. Throws `error` if it cannot fork.
    forked_process(const std::function<void()>& body, bool is_silent);
    forked_process(const forked_process&) = delete;
    forked_process& operator=(const forked_process&) = delete;
    ~forked_process();

    [[nodiscard]] bool has_ended() noexcept;
    void wait() noexcept;

    /// As in "it exited with code 3".
    [[nodiscard]] std::string describe_ending() const;

    /// Ends the child that calls it, with no flush and no destructor.
    [[noreturn]] static void end(int code = 0) noexcept;

private:
    void reap(int options) noexcept;

    pid_t id_;
    std::optional<int> status_;
};

} // namespace lockstep::detail
