// The timed waits for what only the kernel knows: message queues, System V semaphores and asynchronous files.

#include "os/replacement.hpp"

#include "sim/outside/timed_wait.hpp"

#include <aio.h>
#include <mqueue.h>
#include <sys/sem.h>

namespace lockstep::os {
namespace {

template <class Real>
auto on_queue(const timespec* time, Real real)
{
    decltype(real(time)) result = 0;
    const int error =
        sim::wait_really_until(CLOCK_REALTIME, time, {"waits on a message queue", {}, true, nullptr},
                               [&](const timespec* until) { return (result = real(until)) >= 0 ? 0 : errno; });
    return error == 0 ? result : fail(error);
}

template <class Real>
int for_length(const char* action, const timespec* length, Real real)
{
    const auto call = [&](const timespec* time) { return real(time) == 0 ? 0 : errno; };
    const sim::real_wait terms{action, {}, true, nullptr};
    return platform::with_errno(length != nullptr ? sim::wait_really_for(length, terms, EAGAIN, call)
                                                  : sim::wait_really_until(CLOCK_MONOTONIC, nullptr, terms, call));
}

} // namespace

void link_timed_wait_calls() noexcept {}

} // namespace lockstep::os

LOCKSTEP_REPLACES ssize_t mq_timedreceive(mqd_t queue, char* data, size_t size, unsigned* priority,
                                          const timespec* time)
{
    return os::on_queue(
        time, [=](const timespec* real) { return LOCKSTEP_REAL(mq_timedreceive)(queue, data, size, priority, real); });
}

LOCKSTEP_REPLACES int mq_timedsend(mqd_t queue, const char* data, size_t size, unsigned priority, const timespec* time)
{
    return os::on_queue(
        time, [=](const timespec* real) { return LOCKSTEP_REAL(mq_timedsend)(queue, data, size, priority, real); });
}

LOCKSTEP_REPLACES int semtimedop(int set, sembuf* operations, size_t count, const timespec* length) noexcept
{
    return os::for_length("waits on a System V semaphore", length, [=](const timespec* real) {
        return LOCKSTEP_REAL(semtimedop)(set, operations, count, real);
    });
}

LOCKSTEP_REPLACES int aio_suspend(const aiocb* const requests[], int count, const timespec* length)
{
    return os::for_length("waits for a file", length,
                          [=](const timespec* real) { return LOCKSTEP_REAL(aio_suspend)(requests, count, real); });
}

LOCKSTEP_REPLACES int aio_suspend64(const aiocb64* const requests[], int count, const timespec* length)
{
    return os::for_length("waits for a file", length,
                          [=](const timespec* real) { return LOCKSTEP_REAL(aio_suspend64)(requests, count, real); });
}
