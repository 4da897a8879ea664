#include "sim/clock_reading.hpp"

#include <lockstep/error.hpp>

namespace lockstep::sim {

void end_busy_wait(session& here) noexcept
{
    here.report(std::make_exception_ptr(livelock_error(
        "livelock: the clock was read " + std::to_string(most_fruitless_calls(here)) +
        " times with no wait in between, so a loop seems to be spinning until it changes, and virtual time stands "
        "still while code runs.\nSleep or wait on a timer in that loop, put it in a real_time scope, or raise "
        "context_options::handler_budget.")));
    virtual_clock& clock = here.clock();
    clock.move_to(std::min(clock.after(std::chrono::hours(24)), clock.horizon()));
}

nanoseconds read_as_member(thread& self) noexcept
{
    clock_probe& probe = self.probe;
    if (probe.asker != nullptr) [[unlikely]] {
        ++probe.reads;
        const bool lies = probe.reads > probe.honest_reads && probe.reads <= 2 * probe.honest_reads;
        return lies ? probe.time : this_thread.face->elapsed;
    }
    self.read_clock = true;
    count(self, activity::clock);
    return this_thread.face != nullptr ? this_thread.face->elapsed : nanoseconds::zero();
}

} // namespace lockstep::sim
