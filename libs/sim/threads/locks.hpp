#pragma once

#include "sim/threads/deadline.hpp"
#include "sim/threads/thread.hpp"

#include <semaphore.h>

// How a member waits for a lock. The lock stays the real one, so outsiders and sanitizers can share it: a member tries
// it, and blocks in the machine while it is busy. Each call returns an error number as its pthread namesake does.
namespace lockstep::sim::locks {

/// Says that the caller must make the real call, since it is no member any more or the other side is not in our sight.
inline constexpr int use_real_call = -1;

int lock(thread& self, pthread_mutex_t* mutex, deadline until) noexcept;
int lock(thread& self, pthread_rwlock_t* lock, bool to_write, deadline until) noexcept;
int lock(thread& self, pthread_spinlock_t* lock) noexcept;

/// Wakes those that wait for the robust mutexes of a thread that ends.
void note_end(const thread& holder) noexcept;

// These are for any thread.
int try_lock(pthread_mutex_t* mutex) noexcept;
int try_lock(pthread_rwlock_t* lock, bool to_write) noexcept;
int try_lock(pthread_spinlock_t* lock) noexcept;
int unlock(pthread_mutex_t* mutex) noexcept;
int unlock(pthread_rwlock_t* lock) noexcept;
int unlock(pthread_spinlock_t* lock) noexcept;

/// An unlock that keeps the turn, for a thread that is about to wait on a condition variable.
int unlock_to_wait(pthread_mutex_t* mutex) noexcept;

} // namespace lockstep::sim::locks
