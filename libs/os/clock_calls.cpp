// Reading the clock, and sleeping.

#include "os/replacement.hpp"
#include "sim/real_call.hpp"
#include "sim/session.hpp"

#include <lockstep/error.hpp>

#include <sys/time.h>
#include <unistd.h>

#include <algorithm>
#include <ctime>

namespace lockstep::os {

using namespace sim;

namespace {

std::uint64_t reads_of_a_busy_wait(const session& here) noexcept
{
    return std::max<std::uint64_t>(here.options().handler_budget, 1'000'000);
}

// A loop that reads the clock until it changes cannot be thrown out of, so the clock is let go to end it.
[[gnu::cold, gnu::noinline]] void end_busy_wait(session& here) noexcept
{
    here.report(std::make_exception_ptr(livelock_error(
        "livelock: the clock was read " + std::to_string(reads_of_a_busy_wait(here)) +
        " times with no wait in between, so a loop seems to be spinning until it changes, and virtual time stands "
        "still while code runs.\nSleep or wait on a timer in that loop, put it in a real_time scope, or raise "
        "context_options::handler_budget.")));
    virtual_clock& clock = here.clock();
    clock.move_to(std::min(clock.after(std::chrono::hours(24)), clock.horizon()));
}

inline bool read_virtual(clockid_t id, timespec& time) noexcept
{
    const clock_face* face = this_thread.face;
    const nanoseconds* start = face != nullptr ? start_of(*face, id) : nullptr;
    if (start == nullptr)
        return false;
    if (session* here = session::current(); here != nullptr && ++here->clock().reads == reads_of_a_busy_wait(*here))
        end_busy_wait(*here);
    time = to_timespec(*start + face->elapsed);
    return true;
}

int sleep_for(session& here, nanoseconds length) noexcept
{
    return here.sleep_until(here.clock().after(length)) ? 0 : fail(EDEADLK);
}

} // namespace

void link_clock_calls() noexcept {}

} // namespace lockstep::os

using namespace lockstep::os;
using namespace lockstep::sim;

LOCKSTEP_REPLACES int clock_gettime(clockid_t id, timespec* time) noexcept
{
    return read_virtual(id, *time) ? 0 : LOCKSTEP_REAL(clock_gettime)(id, time);
}

LOCKSTEP_REPLACES int gettimeofday(timeval* time, void* zone) noexcept
{
    timespec now{};
    if (!read_virtual(CLOCK_REALTIME, now))
        return LOCKSTEP_REAL(gettimeofday)(time, zone);
    if (zone != nullptr)
        LOCKSTEP_REAL(gettimeofday)(time, zone);
    *time = {now.tv_sec, now.tv_nsec / 1000};
    return 0;
}

LOCKSTEP_REPLACES time_t time(time_t* result) noexcept
{
    timespec now{};
    if (!read_virtual(CLOCK_REALTIME, now))
        return LOCKSTEP_REAL(time)(result);
    if (result != nullptr)
        *result = now.tv_sec;
    return now.tv_sec;
}

LOCKSTEP_REPLACES int timespec_get(timespec* time, int base) noexcept
{
    return base == TIME_UTC && read_virtual(CLOCK_REALTIME, *time) ? base : LOCKSTEP_REAL(timespec_get)(time, base);
}

LOCKSTEP_REPLACES int nanosleep(const timespec* length, timespec* left)
{
    session* here = session::current();
    if (here == nullptr || !is_valid(length))
        return LOCKSTEP_REAL(nanosleep)(length, left);
    return sleep_for(*here, to_duration(*length));
}

LOCKSTEP_REPLACES int clock_nanosleep(clockid_t id, int flags, const timespec* time, timespec* left)
{
    session* here = session::current();
    const nanoseconds* start = here != nullptr ? start_of(here->clock().face(), id) : nullptr;
    if (start == nullptr || !is_valid(time))
        return LOCKSTEP_REAL(clock_nanosleep)(id, flags, time, left);
    const nanoseconds given = to_duration(*time);
    return here->sleep_until((flags & TIMER_ABSTIME) != 0 ? given - *start : here->clock().after(given)) ? 0 : EDEADLK;
}

LOCKSTEP_REPLACES int usleep(useconds_t length)
{
    session* here = session::current();
    return here != nullptr ? sleep_for(*here, std::chrono::microseconds(length)) : LOCKSTEP_REAL(usleep)(length);
}

LOCKSTEP_REPLACES unsigned sleep(unsigned length)
{
    session* here = session::current();
    if (here == nullptr)
        return LOCKSTEP_REAL(sleep)(length);
    return sleep_for(*here, std::chrono::seconds(length)) == 0 ? 0 : length;
}
