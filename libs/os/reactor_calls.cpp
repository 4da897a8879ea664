// What Asio's reactor is made of: an eventfd, an epoll and a timerfd.

#include "os/replacement.hpp"
#include "sim/socket_routing.hpp"
#include "sim/timed_wait.hpp"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

namespace lockstep::os {

using namespace sim;

namespace {

session* reactor_maker() noexcept
{
    session* here = session::current();
    return here != nullptr && here->making_reactor ? here : nullptr;
}

/// The test's thread runs a plain io_context, or waits on an epoll of its own.
int wait_on_real_epoll(session& here, int epoll, epoll_event* events, int capacity, int timeout)
{
    int count = 0;
    const auto wait = [&](int milliseconds) {
        count = LOCKSTEP_REAL(epoll_wait)(epoll, events, capacity, milliseconds);
        return count == 0;
    };

    here.foreign().expire_overdue(here);
    if (timeout <= 0)
        wait(timeout);
    else
        wait_for_outside(here, here.clock().after(std::chrono::milliseconds(timeout)), true, [&](nanoseconds length) {
            return wait(static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(length).count()));
        });
    if (count > 0)
        here.foreign().catch_up(here);
    return count;
}

} // namespace

void link_reactor_calls() noexcept {}

} // namespace lockstep::os

using namespace lockstep::os;
using namespace lockstep::sim;

LOCKSTEP_REPLACES int eventfd(unsigned count, int flags) noexcept
{
    const session* maker = reactor_maker();
    return maker != nullptr ? maker->descriptor(descriptor_index::interrupter) : LOCKSTEP_REAL(eventfd)(count, flags);
}

LOCKSTEP_REPLACES int epoll_create1(int flags) noexcept
{
    const session* maker = reactor_maker();
    return maker != nullptr ? maker->descriptor(descriptor_index::epoll) : LOCKSTEP_REAL(epoll_create1)(flags);
}

LOCKSTEP_REPLACES int timerfd_create(clockid_t id, int flags) noexcept
{
    if (const session* maker = reactor_maker())
        return maker->descriptor(descriptor_index::timer);
    const int descriptor = LOCKSTEP_REAL(timerfd_create)(id, flags);
    foreign_timers::created(descriptor);
    return descriptor;
}

LOCKSTEP_REPLACES int timerfd_settime(int descriptor, int flags, const itimerspec* value, itimerspec* old) noexcept
{
    if (!is_virtual(descriptor)) {
        // Asio's settings are relative and do not repeat. Others are the user's own, and stay real.
        if (flags == 0 && value != nullptr && to_duration(value->it_interval) == nanoseconds::zero())
            foreign_timers::armed(descriptor, to_duration(value->it_value));
        return LOCKSTEP_REAL(timerfd_settime)(descriptor, flags, value, old);
    }
    const session* owner = session::of(descriptor);
    if (owner == nullptr)
        return fail(EBADF);
    if (owner->observer != nullptr)
        owner->observer->timer_armed();
    return 0;
}

LOCKSTEP_REPLACES int epoll_ctl(int epoll, int operation, int descriptor, epoll_event* event) noexcept
{
    if (!is_virtual(epoll))
        return is_virtual(descriptor) ? refuse_simulated_socket_in_real_epoll(descriptor)
                                      : LOCKSTEP_REAL(epoll_ctl)(epoll, operation, descriptor, event);
    session* owner = session::of(epoll);
    if (owner == nullptr)
        return fail(EBADF);

    if (!is_virtual(descriptor)) {
        if (operation == EPOLL_CTL_ADD && refuse_kernel_socket_from_outside(*owner, descriptor) != 0)
            return -1;
        if (operation == EPOLL_CTL_ADD && owner->observer != nullptr)
            owner->observer->descriptor_added(event->data.ptr);
        return owner->poller().watch(operation, descriptor, event);
    }
    if (session::of(descriptor) != owner)
        return fail(EBADF);
    if (is_reactor_part(descriptor))
        return 0;
    return owner->sockets ? owner->sockets->watch(epoll, operation, descriptor, event) : fail(EBADF);
}

LOCKSTEP_REPLACES int epoll_wait(int epoll, epoll_event* events, int capacity, int timeout)
{
    if (!is_virtual(epoll)) {
        session* here = session::current();
        return here != nullptr ? wait_on_real_epoll(*here, epoll, events, capacity, timeout)
                               : LOCKSTEP_REAL(epoll_wait)(epoll, events, capacity, timeout);
    }
    session* owner = session::of(epoll);
    if (owner == nullptr)
        return fail(EBADF);

    // Only the driver polls this epoll, and it does its waiting elsewhere.
    const std::span room(events, static_cast<std::size_t>(capacity));
    const std::size_t real = owner->poller().take_ready(room);
    return static_cast<int>(real + (owner->sockets ? owner->sockets->take_ready(room.subspan(real)) : 0));
}
