#pragma once

#include "sim/progress/turn_watch.hpp"
#include "sim/threads/thread.hpp"

namespace lockstep::sim {

class outside_watch;
class scheduler;

/// Looks at the member that has the turn, and does what a `turn_watch` decides. All of it needs the `machine_lock`.
class watchdog
{
public:
    /// How often a thread that is no member looks, in case no member can.
    static constexpr std::chrono::milliseconds outsiders_interval{250};

    watchdog(scheduler& members, outside_watch& outside) noexcept : members_(members), outside_(outside) {}

    /// `turns` counts the turns that have been given.
    void look(thread& running, std::uint64_t turns) noexcept;

    void expect_spin(std::uint64_t turn) noexcept { watch_.expect_spin(turn); }
    [[nodiscard]] nanoseconds interval() const noexcept { return watch_.interval(); }

private:
    [[nodiscard]] nanoseconds longest_work() const noexcept;
    [[nodiscard]] bool may_sample() const noexcept;
    void overtake_sleeper(thread& running) noexcept;
    void overtake_worker(thread& running) noexcept;

    scheduler& members_;
    outside_watch& outside_;
    turn_watch watch_;
    bool has_overtaken_sleeper_ = false;
    bool has_overtaken_worker_ = false;
};

} // namespace lockstep::sim
