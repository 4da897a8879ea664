#pragma once

#include <pthread.h>
#include <semaphore.h>

#include <cstring>

// No call tells how a lock was made or who holds it. glibc has kept these where they are since 2.25.
namespace lockstep::sim {

template <class Number>
__attribute__((no_sanitize("thread"))) Number peek(const Number& field) noexcept
{
    return *static_cast<const volatile Number*>(&field);
}

inline bool is_process_shared(const pthread_mutex_t* mutex) noexcept
{
    return (peek(mutex->__data.__kind) & 128) != 0;
}

inline bool is_process_shared(const pthread_rwlock_t* lock) noexcept
{
    return peek(lock->__data.__shared) != 0;
}

inline bool is_process_shared(const pthread_cond_t* condition) noexcept
{
    return (peek(condition->__data.__wrefs) & 1U) != 0;
}

inline bool is_process_shared(const sem_t* semaphore) noexcept
{
    return peek(semaphore->__size[sizeof(long)]) != 0;
}

inline bool checks_errors(const pthread_mutex_t* mutex) noexcept
{
    return (peek(mutex->__data.__kind) & 3) == PTHREAD_MUTEX_ERRORCHECK;
}

inline clockid_t clock_of(const pthread_cond_t* condition) noexcept
{
    return (peek(condition->__data.__wrefs) & 2U) != 0 ? CLOCK_MONOTONIC : CLOCK_REALTIME;
}

inline bool is_done(const pthread_once_t* control) noexcept
{
    return peek(*control) == 2;
}

struct barrier_state
{
    explicit barrier_state(const pthread_barrier_t* barrier) noexcept
    {
        std::memcpy(static_cast<void*>(this), barrier, sizeof *this);
    }

    unsigned arrived;
    unsigned released;
    unsigned size;
    int is_process_shared;
};

} // namespace lockstep::sim
