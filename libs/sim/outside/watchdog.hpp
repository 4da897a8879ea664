#pragma once

#include "sim/threads/thread.hpp"

namespace lockstep::sim {

class scheduler;

/// Notices, in real time, a member that has the turn and makes no call that lockstep sees.
///
/// One that sleeps in the kernel loses its turn, so that the others can end its wait. One that runs is reported.
class watchdog
{
public:
    static constexpr std::chrono::milliseconds interval{250};

    /// `turns` counts the turns that have been given. It needs the `machine_lock`.
    void look(scheduler& members, thread& running, std::uint64_t turns) noexcept;

private:
    struct sighting
    {
        std::uint64_t turns = 0;
        std::uint64_t effort = 0;
        std::int64_t turn_left = 0;

        friend bool operator==(const sighting&, const sighting&) = default;
    };

    std::optional<sighting> last_;
    nanoseconds processor_time_then_{};
    nanoseconds awake_at_{};
    bool told_ = false;
    bool told_of_lost_turn_ = false;
};

} // namespace lockstep::sim
