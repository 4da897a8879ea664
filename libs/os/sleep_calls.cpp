// Sleeping and yielding. Every sleep is a clock_nanosleep.

#include "os/replacement.hpp"

#include "sim/outside/outside.hpp"
#include "sim/outside/timed_wait.hpp"

#include <sched.h>
#include <unistd.h>

#include <ctime>

void os::link_sleep_calls() noexcept {}

LOCKSTEP_REPLACES int clock_nanosleep(clockid_t id, int flags, const timespec* time, timespec* left)
{
    const bool absolute = (flags & TIMER_ABSTIME) != 0;
    const std::optional<nanoseconds> end = sim::virtual_deadline(id, time);
    if (!end) {
        const nanoseconds given = platform::is_valid(time) ? sim::to_duration(*time) : nanoseconds::zero();
        const sim::outsider_sleep sleeping(absolute ? given - sim::real_now(id) : given);
        const sim::away_scope away("sleeps in real time");
        return LOCKSTEP_REAL(clock_nanosleep)(id, flags, time, left);
    }
    if (sim::session* const here = sim::session::bare())
        return here->sleep_until(absolute ? *end : here->clock().after(sim::to_duration(*time))) ? 0 : EDEADLK;

    sim::deadline until = absolute ? sim::deadline::at(id, *time) : sim::deadline::after(sim::to_duration(*time));
    if (until.left() <= nanoseconds::zero())
        return os::cancellable(sched_yield());
    if (sim::sleep_in_machine(until) == 0)
        return 0;
    ::pthread_testcancel();
    if (left != nullptr && !absolute)
        *left = sim::to_timespec(std::max(until.left(), nanoseconds::zero()));
    return EINTR;
}

LOCKSTEP_REPLACES int nanosleep(const timespec* length, timespec* left)
{
    return platform::with_errno(clock_nanosleep(CLOCK_REALTIME, 0, length, left));
}

LOCKSTEP_REPLACES int usleep(useconds_t length)
{
    const timespec whole = sim::to_timespec(std::chrono::microseconds(length));
    return nanosleep(&whole, nullptr);
}

LOCKSTEP_REPLACES unsigned sleep(unsigned length)
{
    timespec left{length, 0};
    return clock_nanosleep(CLOCK_REALTIME, 0, &left, &left) == 0 ? 0 : static_cast<unsigned>(left.tv_sec);
}

LOCKSTEP_REPLACES int sched_yield() noexcept
{
    if (this_thread.member == nullptr)
        return LOCKSTEP_REAL(sched_yield)();
    sim::count(activity::yield);
    return 0;
}
