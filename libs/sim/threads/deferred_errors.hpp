#pragma once

#include "sim/threads/session_slot.hpp"

#include <atomic>
#include <exception>

namespace lockstep::sim {

/// A C library call cannot throw, so it leaves its error here until the test next calls lockstep. Any thread.
class deferred_errors
{
public:
    explicit deferred_errors(const session_slot& slot) noexcept;

    /// The first one wins. These two need the `machine_lock`.
    void keep(std::exception_ptr error) noexcept;

    /// Keeps an error that must fail the test even if the code under test catches it.
    void keep_failure(const std::exception_ptr& error) noexcept;

    /// Notes, and prints at once since the test may never drive again, that a foreign timer met two clocks. The session
    /// in `slot` may be ending.
    static void note_mixed_clocks(int slot) noexcept;

    /// Throws what was kept, once.
    void throw_kept()
    {
        if (alarm_.raised.load(std::memory_order_relaxed)) [[unlikely]]
            answer_alarm();
    }

    /// For `verify()`: throws what was kept, or else the first failure, once more.
    void throw_failure();

    /// For a session's end: prints what nobody has seen.
    void print_kept() noexcept;

private:
    // Static, so that another thread can raise one while its session ends.
    struct alignas(64) alarm
    {
        std::atomic<bool> raised{false};
        std::atomic<bool> mixed_clocks{false};
    };

    static alarm& alarm_of(int slot) noexcept;
    void answer_alarm();

    alarm& alarm_;
    std::exception_ptr kept_;
    std::exception_ptr failure_;
};

} // namespace lockstep::sim
