#include "sim/outside/watchdog.hpp"

#include "platform/process.hpp"
#include "sim/threads/scheduler.hpp"
#include "sim/threads/thread_reports.hpp"

namespace lockstep::sim {

void watchdog::look(scheduler& members, thread& running, std::uint64_t turns) noexcept
{
    constexpr std::chrono::seconds longest_sleep(1);

    // Processor time, so that neither a busy machine nor a debugger's breakpoint counts.
    clockid_t processor_clock{};
    if (running.id == 0 || ::pthread_getcpuclockid(running.handle, &processor_clock) != 0)
        return;
    const nanoseconds processor_time = real_now(processor_clock);

    if (const sighting seen{turns, running.effort, running.turn_left}; seen != last_) {
        last_ = seen;
        processor_time_then_ = processor_time;
        awake_at_ = real_now();
        told_ = false;
        return;
    }
    if (platform::is_running_in_kernel(running.id) || machine_lock::contended())
        awake_at_ = real_now();
    if (real_now() - awake_at_ >= longest_sleep) {
        if (!std::exchange(told_of_lost_turn_, true))
            report_lost_turn(running);
        return members.send_away(running, thread_status::overtaken, "waits in a call that lockstep does not replace",
                                 true);
    }

    const nanoseconds spent = processor_time - processor_time_then_;
    if (spent >= members.session().options().real_time_limit && members.others_can_act()) {
        report_busy_thread(members, running, spent, long_run::finding::exhausted);
        if (scheduler::live() == &members)
            members.send_away(running, thread_status::overtaken, "runs and makes no call", false);
    } else if (spent >= notice_after && !std::exchange(told_, true)) {
        report_busy_thread(members, running, spent, long_run::finding::slow);
    }
}

} // namespace lockstep::sim
