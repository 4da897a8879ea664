// Calls that take any kind of descriptor.

#undef _FORTIFY_SOURCE // its inline wrappers would clash with the definitions below

#include "os/real_call.hpp"
#include "os/timed_wait.hpp"

#include <poll.h>
#include <sys/select.h>
#include <unistd.h>

namespace lockstep::os {

void link_descriptor_calls() noexcept {}

} // namespace lockstep::os

using namespace lockstep::os;

LOCKSTEP_REPLACES int close(int descriptor)
{
    return is_virtual(descriptor) ? 0 : LOCKSTEP_REAL(close)(descriptor);
}

LOCKSTEP_REPLACES ssize_t write(int descriptor, const void* data, size_t size)
{
    return is_virtual(descriptor) ? static_cast<ssize_t>(size) : LOCKSTEP_REAL(write)(descriptor, data, size);
}

LOCKSTEP_REPLACES int poll(pollfd* watched, nfds_t count, int timeout)
{
    session* here = session::current();
    if (here == nullptr || timeout <= 0)
        return LOCKSTEP_REAL(poll)(watched, count, timeout);

    int ready = 0;
    wait_for_outside(*here, here->clock().after(std::chrono::milliseconds(timeout)), count != 0,
                     [&](nanoseconds length) {
                         const auto milliseconds = std::chrono::ceil<std::chrono::milliseconds>(length).count();
                         ready = LOCKSTEP_REAL(poll)(watched, count, static_cast<int>(milliseconds));
                         return ready == 0;
                     });
    return ready;
}

LOCKSTEP_REPLACES int select(int count, fd_set* reads, fd_set* writes, fd_set* errors, timeval* timeout)
{
    session* here = session::current();
    if (here == nullptr || timeout == nullptr || timeout->tv_sec < 0 || timeout->tv_usec < 0)
        return LOCKSTEP_REAL(select)(count, reads, writes, errors, timeout);

    const nanoseconds length = to_duration({timeout->tv_sec, timeout->tv_usec * 1000});
    if (count == 0) {
        // This is timer.wait(). It rounds down to microseconds and loops, so its last sleeps ask for no time at all.
        *timeout = {};
        return here->sleep_until(here->clock().after(std::max(length, nanoseconds(1)))) ? 0 : fail(EDEADLK);
    }

    int ready = 0;
    wait_for_outside(*here, here->clock().after(length), true, [&](nanoseconds real_length) {
        const timespec time = to_timespec(real_length);
        timeval real_timeout{time.tv_sec, time.tv_nsec / 1000};
        ready = LOCKSTEP_REAL(select)(count, reads, writes, errors, &real_timeout);
        return ready == 0;
    });
    if (ready == 0)
        *timeout = {};
    return ready;
}
