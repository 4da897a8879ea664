// C11's threads. glibc makes them of pthreads by calls that cannot be replaced, so they are made of ours again.

#include "os/replacement.hpp"

#include <sched.h>
#include <threads.h>

#include <memory>

namespace lockstep::os {
namespace {

int c11_result(int error) noexcept
{
    switch (error) {
    case 0:
        return thrd_success;
    case ETIMEDOUT:
        return thrd_timedout;
    case EBUSY:
        return thrd_busy;
    case ENOMEM:
        return thrd_nomem;
    default:
        return thrd_error;
    }
}

pthread_mutex_t* native(mtx_t* mutex) noexcept
{
    return reinterpret_cast<pthread_mutex_t*>(mutex);
}

pthread_cond_t* native(cnd_t* condition) noexcept
{
    return reinterpret_cast<pthread_cond_t*>(condition);
}

using c11_start = std::pair<thrd_start_t, void*>;

void* run_c11_thread(void* given)
{
    const c11_start start = *std::unique_ptr<c11_start>(static_cast<c11_start*>(given));
    return reinterpret_cast<void*>(std::intptr_t{start.first(start.second)}); // NOLINT(performance-no-int-to-ptr)
}

} // namespace

void link_c11_calls() noexcept {}

} // namespace lockstep::os

LOCKSTEP_REPLACES int thrd_create(thrd_t* handle, thrd_start_t function, void* argument)
{
    auto* const start = new (std::nothrow) os::c11_start(function, argument);
    const int error = start != nullptr ? pthread_create(handle, nullptr, os::run_c11_thread, start) : ENOMEM;
    if (error != 0)
        delete start;
    return os::c11_result(error);
}

LOCKSTEP_REPLACES int thrd_join(thrd_t handle, int* result)
{
    void* returned = nullptr;
    const int error = pthread_join(handle, &returned);
    if (error == 0 && result != nullptr)
        *result = static_cast<int>(reinterpret_cast<std::intptr_t>(returned));
    return os::c11_result(error);
}

LOCKSTEP_REPLACES int thrd_detach(thrd_t handle)
{
    return os::c11_result(pthread_detach(handle));
}

LOCKSTEP_REPLACES int thrd_sleep(const timespec* length, timespec* left)
{
    const int error = clock_nanosleep(CLOCK_REALTIME, 0, length, left);
    return error == 0 ? 0 : error == EINTR ? -1 : -2;
}

LOCKSTEP_REPLACES void thrd_yield()
{
    sched_yield();
}

LOCKSTEP_REPLACES void call_once(once_flag* flag, void (*function)())
{
    pthread_once(reinterpret_cast<pthread_once_t*>(flag), function);
}

LOCKSTEP_REPLACES int mtx_lock(mtx_t* mutex)
{
    return os::c11_result(pthread_mutex_lock(os::native(mutex)));
}

LOCKSTEP_REPLACES int mtx_timedlock(mtx_t* mutex, const timespec* time)
{
    return os::c11_result(pthread_mutex_timedlock(os::native(mutex), time));
}

LOCKSTEP_REPLACES int mtx_trylock(mtx_t* mutex)
{
    return os::c11_result(pthread_mutex_trylock(os::native(mutex)));
}

LOCKSTEP_REPLACES int mtx_unlock(mtx_t* mutex)
{
    return os::c11_result(pthread_mutex_unlock(os::native(mutex)));
}

LOCKSTEP_REPLACES int cnd_wait(cnd_t* condition, mtx_t* mutex)
{
    return os::c11_result(pthread_cond_wait(os::native(condition), os::native(mutex)));
}

LOCKSTEP_REPLACES int cnd_timedwait(cnd_t* condition, mtx_t* mutex, const timespec* time)
{
    return os::c11_result(pthread_cond_timedwait(os::native(condition), os::native(mutex), time));
}

LOCKSTEP_REPLACES int cnd_signal(cnd_t* condition)
{
    return os::c11_result(pthread_cond_signal(os::native(condition)));
}

LOCKSTEP_REPLACES int cnd_broadcast(cnd_t* condition)
{
    return os::c11_result(pthread_cond_broadcast(os::native(condition)));
}
