// Waits for another thread with a deadline that was worked out from the virtual clock.

#include "os/replacement.hpp"
#include "sim/real_call.hpp"
#include "sim/timed_wait.hpp"

#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdarg>

namespace lockstep::os {

using namespace sim;

namespace {

/// Calls `call(deadline)`, which returns an error number, with the real counterpart of a virtual deadline.
template <class Call>
int wait_until(clockid_t id, const timespec* deadline, Call call)
{
    session* here = session::current();
    const nanoseconds* start = here != nullptr ? start_of(here->clock().face(), id) : nullptr;
    if (start == nullptr || !is_valid(deadline))
        return call(deadline);

    const nanoseconds time = to_duration(*deadline) - *start;
    const bool could_be_woken = time > here->clock().now() && has_other_threads();
    if (could_be_woken && time > here->clock().horizon())
        return call(deadline); // time_point::max() is an untimed wait on either clock

    int result = 0;
    wait_for_outside(*here, time, could_be_woken, [&](nanoseconds length) {
        // The kernel lets a deadline of "now" slip by its timer slack, 50 microseconds.
        const timespec real_deadline = length != nanoseconds::zero() ? to_timespec(real_now(id) + length) : timespec{};
        result = call(&real_deadline);
        return result == ETIMEDOUT;
    });
    return result;
}

/// The same for a call that returns -1 and sets errno.
template <class Call>
int wait_until_with_errno(clockid_t id, const timespec* deadline, Call call)
{
    const int error = wait_until(id, deadline, [&](const timespec* time) { return call(time) == 0 ? 0 : errno; });
    return error == 0 ? 0 : fail(error);
}

// No call tells which clock a condition variable was made with. glibc has kept it in this bit since 2.25.
__attribute__((no_sanitize("thread"))) clockid_t clock_of(pthread_cond_t* condition) noexcept
{
    return (__atomic_load_n(&condition->__data.__wrefs, __ATOMIC_RELAXED) & 2U) != 0 ? CLOCK_MONOTONIC : CLOCK_REALTIME;
}

} // namespace

void link_timed_wait_calls() noexcept {}

} // namespace lockstep::os

using namespace lockstep::os;
using namespace lockstep::sim;

LOCKSTEP_REPLACES int pthread_cond_timedwait(pthread_cond_t* condition, pthread_mutex_t* mutex, const timespec* time)
{
    return wait_until(clock_of(condition), time, [&](const timespec* real) {
        return LOCKSTEP_REAL(pthread_cond_timedwait)(condition, mutex, real);
    });
}

LOCKSTEP_REPLACES int pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex, clockid_t id,
                                             const timespec* time)
{
    return wait_until(id, time, [&](const timespec* real) {
        return LOCKSTEP_REAL(pthread_cond_clockwait)(condition, mutex, id, real);
    });
}

// Each kind of lock has a call on the system clock and a call that names its clock.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and names
#define LOCKSTEP_TIMED_LOCK(type, on_system_clock, on_any_clock)                                                       \
    LOCKSTEP_REPLACES int on_system_clock(type* lock, const timespec* time) noexcept                                   \
    {                                                                                                                  \
        return wait_until(CLOCK_REALTIME, time,                                                                        \
                          [&](const timespec* real) { return LOCKSTEP_REAL(on_system_clock)(lock, real); });           \
    }                                                                                                                  \
    LOCKSTEP_REPLACES int on_any_clock(type* lock, clockid_t id, const timespec* time) noexcept                        \
    {                                                                                                                  \
        return wait_until(id, time,                                                                                    \
                          [&](const timespec* real) { return LOCKSTEP_REAL(on_any_clock)(lock, id, real); });          \
    }
// NOLINTEND(bugprone-macro-parentheses)

LOCKSTEP_TIMED_LOCK(pthread_mutex_t, pthread_mutex_timedlock, pthread_mutex_clocklock)
LOCKSTEP_TIMED_LOCK(pthread_rwlock_t, pthread_rwlock_timedrdlock, pthread_rwlock_clockrdlock)
LOCKSTEP_TIMED_LOCK(pthread_rwlock_t, pthread_rwlock_timedwrlock, pthread_rwlock_clockwrlock)

LOCKSTEP_REPLACES int sem_timedwait(sem_t* semaphore, const timespec* time)
{
    return wait_until_with_errno(CLOCK_REALTIME, time,
                                 [&](const timespec* real) { return LOCKSTEP_REAL(sem_timedwait)(semaphore, real); });
}

LOCKSTEP_REPLACES int sem_clockwait(sem_t* semaphore, clockid_t id, const timespec* time)
{
    return wait_until_with_errno(
        id, time, [&](const timespec* real) { return LOCKSTEP_REAL(sem_clockwait)(semaphore, id, real); });
}

// libstdc++ waits for futures and semaphores with a raw futex call. Like the C library, this passes on six arguments
// however many were given, which a sanitizer must not see as a read past the caller's frame.
LOCKSTEP_REPLACES __attribute__((no_sanitize("address"))) long syscall(long number, ...) noexcept
{
    std::array<long, 6> given{};
    va_list list;
    va_start(list, number);
    for (long& argument : given)
        argument = va_arg(list, long);
    va_end(list);

    const auto call = [&](long fourth) {
        return LOCKSTEP_REAL(syscall)(number, given[0], given[1], given[2], fourth, given[4], given[5]);
    };
    const auto operation = static_cast<int>(given[1]);
    if (number != SYS_futex || (operation & FUTEX_CMD_MASK) != FUTEX_WAIT_BITSET)
        return call(given[3]);
    return wait_until_with_errno((operation & FUTEX_CLOCK_REALTIME) != 0 ? CLOCK_REALTIME : CLOCK_MONOTONIC,
                                 reinterpret_cast<const timespec*>(given[3]), // NOLINT(performance-no-int-to-ptr)
                                 [&](const timespec* real) { return call(reinterpret_cast<long>(real)); });
}
