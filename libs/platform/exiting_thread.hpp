#pragma once

#include <sys/types.h>

namespace lockstep::platform {

/// A member that has given up its last turn. The C library has yet to take back its share of the heap, and its stack.
/// If the next member ran meanwhile, real time would decide which addresses that one gets.
class exiting_thread
{
public:
    /// The calling thread, whose number in the kernel is `id`.
    explicit exiting_thread(pid_t id) noexcept;

    /// Waits until it has gone. One that blocks on its way out is given half a second, after which this returns false.
    [[nodiscard]] bool await_exit() const noexcept;

private:
    pid_t id_;
    void* exit_word_ = nullptr; ///< What the kernel zeroes for `pthread_join`, if it tells. It may be unmapped by now.
};

} // namespace lockstep::platform
