#pragma once

#include "sim/clock/virtual_clock.hpp"

namespace lockstep::sim {

/// Notices that a bare context's thread sleeps in a loop, for work that nothing runs.
class sleep_watch
{
public:
    /// Counts a blocking sleep, or a timed wait that ran out. Nothing can be thrown out of such a loop, so it prints.
    /// Returns false if the loop has passed `budget` and no other thread could end it.
    [[nodiscard]] bool count(std::uint64_t budget, bool (&has_other_threads)() noexcept) noexcept
    {
        return ++sleeps_ % between_looks != 0 || look(budget, has_other_threads());
    }

    /// The context is being driven.
    void reset() noexcept { sleeps_ = 0; }

private:
    static constexpr std::uint64_t between_looks = 1000;

    bool look(std::uint64_t budget, bool has_other_threads) noexcept;

    turn_count sleeps_;
    nanoseconds since_{}; // real time
};

} // namespace lockstep::sim
