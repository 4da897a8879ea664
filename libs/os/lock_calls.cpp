// Mutexes, read-write locks and spin locks.

#include "os/replacement.hpp"

#include "sim/outside/timed_wait.hpp"
#include "sim/sync/locks.hpp"

namespace lockstep::os {
namespace {

namespace locks = sim::locks;

/// `simulated(self, deadline)` is a member's way to the lock, and `real(time)` everyone's. `time` is null for none.
template <class Simulated, class Real>
int lock_until(const void* lock, bool is_shared, clockid_t id, const timespec* time, Simulated simulated, Real real)
{
    if (sim::thread* const self = this_thread.member;
        self != nullptr && (time == nullptr || platform::is_deadline(id, *time))) {
        const int result = simulated(*self, time != nullptr ? sim::deadline::at(id, *time) : sim::deadline{});
        if (result != locks::use_real_call)
            return result;
    }
    const bool could_be_woken = time == nullptr || sim::could_be_signalled(lock, is_shared);
    return sim::wait_really_until(id, time, {"waits for a lock that is held outside", {}, could_be_woken, nullptr},
                                  real);
}

template <class Real>
int lock_mutex(pthread_mutex_t* mutex, clockid_t id, const timespec* time, Real real)
{
    return lock_until(
        mutex, platform::is_process_shared(mutex), id, time,
        [mutex](sim::thread& self, sim::deadline until) { return locks::lock(self, mutex, until); }, real);
}

template <class Real>
int lock_shared_mutex(pthread_rwlock_t* lock, bool to_write, clockid_t id, const timespec* time, Real real)
{
    return lock_until(
        lock, platform::is_process_shared(lock), id, time,
        [=](sim::thread& self, sim::deadline until) { return locks::lock(self, lock, to_write, until); }, real);
}

[[gnu::noinline]] int lock_among_threads(pthread_mutex_t* mutex, sim::thread& self) noexcept
{
    if (locks::take_quickly(self, mutex))
        return 0;
    return lock_mutex(mutex, CLOCK_REALTIME, nullptr,
                      [mutex](const timespec*) { return LOCKSTEP_REAL(pthread_mutex_lock)(mutex); });
}

[[gnu::noinline]] int lock_as_member(pthread_mutex_t* mutex, sim::thread& self) noexcept
{
    if (!locks::take_if_alone(self, mutex))
        return lock_among_threads(mutex, self);
    return LOCKSTEP_REAL(pthread_mutex_lock)(mutex);
}

[[gnu::noinline]] int unlock_among_waiters(pthread_mutex_t* mutex) noexcept
{
    sim::thread* const self = this_thread.member;
    if (self == nullptr || self->varied)
        return locks::unlock(mutex);
    return locks::unlock_on_plain_schedule(*self, mutex);
}

/// `attempt()` is a try by the code at `caller`, of a lock that is `mutex` unless that is null.
template <class Attempt>
int try_for(const void* caller, pthread_mutex_t* mutex, Attempt attempt) noexcept
{
    sim::thread* const self = this_thread.member;
    const bool is_programs = self != nullptr && locks::begin_try(*self, caller, mutex);
    const int result = attempt();
    if (is_programs)
        locks::end_try(mutex, result);
    if (result == EBUSY)
        sim::count(activity::failed_try);
    return result;
}

} // namespace

void link_lock_calls() noexcept {}

} // namespace lockstep::os

LOCKSTEP_REPLACES int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept
{
    sim::thread* const self = this_thread.member;
    return self == nullptr ? LOCKSTEP_REAL(pthread_mutex_lock)(mutex) : os::lock_as_member(mutex, *self);
}

LOCKSTEP_REPLACES int pthread_mutex_timedlock(pthread_mutex_t* mutex, const timespec* time) noexcept
{
    return os::lock_mutex(mutex, CLOCK_REALTIME, time, [mutex](const timespec* real) {
        return LOCKSTEP_REAL(pthread_mutex_timedlock)(mutex, real);
    });
}

LOCKSTEP_REPLACES int pthread_mutex_clocklock(pthread_mutex_t* mutex, clockid_t id, const timespec* time) noexcept
{
    return os::lock_mutex(
        mutex, id, time, [=](const timespec* real) { return LOCKSTEP_REAL(pthread_mutex_clocklock)(mutex, id, real); });
}

LOCKSTEP_REPLACES int pthread_mutex_trylock(pthread_mutex_t* mutex) noexcept
{
    return os::try_for(__builtin_return_address(0), mutex, [mutex] { return sim::locks::try_lock(mutex); });
}

LOCKSTEP_REPLACES int pthread_mutex_unlock(pthread_mutex_t* mutex) noexcept
{
    this_thread.last_unlocked = mutex;
    return sim::nobody_waits_in_machine() ? LOCKSTEP_REAL(pthread_mutex_unlock)(mutex)
                                          : os::unlock_among_waiters(mutex);
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are parts of names
#define LOCKSTEP_SHARED_MUTEX_CALLS(way, to_write)                                                                     \
    LOCKSTEP_REPLACES int pthread_rwlock_##way##lock(pthread_rwlock_t* lock) noexcept                                  \
    {                                                                                                                  \
        const auto real = [lock](const timespec*) { return LOCKSTEP_REAL(pthread_rwlock_##way##lock)(lock); };         \
        return this_thread.member == nullptr ? real(nullptr)                                                           \
                                             : os::lock_shared_mutex(lock, to_write, CLOCK_REALTIME, nullptr, real);   \
    }                                                                                                                  \
    LOCKSTEP_REPLACES int pthread_rwlock_timed##way##lock(pthread_rwlock_t* lock, const timespec* time) noexcept       \
    {                                                                                                                  \
        return os::lock_shared_mutex(lock, to_write, CLOCK_REALTIME, time, [lock](const timespec* real) {              \
            return LOCKSTEP_REAL(pthread_rwlock_timed##way##lock)(lock, real);                                         \
        });                                                                                                            \
    }                                                                                                                  \
    LOCKSTEP_REPLACES int pthread_rwlock_clock##way##lock(pthread_rwlock_t* lock, clockid_t id,                        \
                                                          const timespec* time) noexcept                               \
    {                                                                                                                  \
        return os::lock_shared_mutex(lock, to_write, id, time, [=](const timespec* real) {                             \
            return LOCKSTEP_REAL(pthread_rwlock_clock##way##lock)(lock, id, real);                                     \
        });                                                                                                            \
    }                                                                                                                  \
    LOCKSTEP_REPLACES int pthread_rwlock_try##way##lock(pthread_rwlock_t* lock) noexcept                               \
    {                                                                                                                  \
        return os::try_for(__builtin_return_address(0), nullptr,                                                       \
                           [lock] { return sim::locks::try_lock(lock, to_write); });                                   \
    }
// NOLINTEND(bugprone-macro-parentheses)

LOCKSTEP_SHARED_MUTEX_CALLS(rd, false)
LOCKSTEP_SHARED_MUTEX_CALLS(wr, true)

LOCKSTEP_REPLACES int pthread_rwlock_unlock(pthread_rwlock_t* lock) noexcept
{
    return sim::locks::unlock(lock);
}

LOCKSTEP_REPLACES int pthread_spin_lock(pthread_spinlock_t* lock) noexcept
{
    return os::lock_until(
        nullptr, false, CLOCK_REALTIME, nullptr,
        [lock](sim::thread& self, sim::deadline) { return sim::locks::lock(self, lock); },
        [lock](const timespec*) { return LOCKSTEP_REAL(pthread_spin_lock)(lock); });
}

LOCKSTEP_REPLACES int pthread_spin_trylock(pthread_spinlock_t* lock) noexcept
{
    return os::try_for(__builtin_return_address(0), nullptr, [lock] { return sim::locks::try_lock(lock); });
}

LOCKSTEP_REPLACES int pthread_spin_unlock(pthread_spinlock_t* lock) noexcept
{
    return sim::locks::unlock(lock);
}
