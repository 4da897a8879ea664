// What a reactor is made of: an eventfd, an epoll and a timerfd.

#include "os/replacement.hpp"

#include "sim/descriptors/file_calls.hpp"
#include "sim/descriptors/foreign_timers.hpp"
#include "sim/descriptors/polling.hpp"
#include "sim/sockets/bare_polling.hpp"
#include "sim/sockets/bare_reactor.hpp"
#include "sim/sockets/socket_routing.hpp"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

namespace lockstep::os {
namespace {

namespace files = sim::files;

/// A member's new descriptors are the machine's. A bare context's own reactor has one of each kind, and any other is
/// real.
template <class Simulated, class Real>
int make_part(sim::descriptor_index index, Simulated simulated, Real real)
{
    if (this_thread.member != nullptr && this_thread.active != nullptr)
        return sim::c_result(simulated());
    const sim::session* const here = sim::session::bare();
    return here != nullptr && this_thread.reactor_maker != nullptr ? here->slot().descriptor(index) : real();
}

/// `real(length)` makes the real call, for ever if that is `never`.
template <class Real>
int wait_on_epoll(int epoll, epoll_event* events, int capacity, nanoseconds timeout, const sigset_t* signals, Real real)
{
    if (sim::is_virtual(epoll))
        return sim::bare_reactor::take_ready(epoll, {events, static_cast<std::size_t>(capacity)});
    if (files::has(epoll))
        return cancellable(with_signal_mask(
            signals, [&] { return sim::c_result(files::wait_on_epoll(epoll, events, capacity, timeout)); }));
    if (sim::session* const here = sim::session::bare())
        return sim::wait_on_kernel_epoll(*here, epoll, timeout, real);
    if (this_thread.member == nullptr)
        return real(timeout);

    sim::count(activity::poll);
    const sim::deadline until = sim::deadline::after(timeout);
    for (pollfd watched{epoll, POLLIN, 0};;) {
        if (const int ready = real(nanoseconds::zero()))
            return ready;
        if (const int ready = sim::poll_in_machine({&watched, 1}, until); ready <= 0)
            return cancellable(sim::c_result(ready));
    }
}

int milliseconds_of(nanoseconds length) noexcept
{
    return length == never ? -1 : static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(length).count());
}

} // namespace

void link_reactor_calls() noexcept {}

} // namespace lockstep::os

LOCKSTEP_REPLACES int eventfd(unsigned count, int flags) noexcept
{
    return os::make_part(
        sim::descriptor_index::interrupter, [=] { return sim::files::make_event(count, flags); },
        [=] { return LOCKSTEP_REAL(eventfd)(count, flags); });
}

LOCKSTEP_REPLACES int eventfd_read(int descriptor, eventfd_t* value)
{
    return read(descriptor, value, sizeof *value) == sizeof *value ? 0 : -1;
}

LOCKSTEP_REPLACES int eventfd_write(int descriptor, eventfd_t value)
{
    return write(descriptor, &value, sizeof value) == sizeof value ? 0 : -1;
}

LOCKSTEP_REPLACES int timerfd_create(clockid_t id, int flags) noexcept
{
    return os::make_part(
        sim::descriptor_index::timer, [=] { return sim::files::make_timer(id, flags); },
        [=] {
            const int descriptor = LOCKSTEP_REAL(timerfd_create)(id, flags);
            sim::foreign_timers::created(descriptor, id);
            return descriptor;
        });
}

LOCKSTEP_REPLACES int timerfd_settime(int descriptor, int flags, const itimerspec* value, itimerspec* old) noexcept
{
    if (sim::is_virtual(descriptor))
        return sim::bare_reactor::note_timer(descriptor);
    return sim::files::has(descriptor) ? sim::c_result(sim::files::set_timer(descriptor, flags, value, old))
                                       : sim::foreign_timers::set(descriptor, flags, value, old);
}

LOCKSTEP_REPLACES int timerfd_gettime(int descriptor, itimerspec* value) noexcept
{
    if (sim::files::has(descriptor))
        return sim::c_result(sim::files::get_timer(descriptor, value));
    if (sim::session* const here = sim::session::bare();
        here != nullptr && sim::foreign_timers::of(*here).has(descriptor, *here))
        return *value = sim::foreign_timers::of(*here).get(descriptor, *here), 0;
    return LOCKSTEP_REAL(timerfd_gettime)(descriptor, value);
}

LOCKSTEP_REPLACES int epoll_create1(int flags) noexcept
{
    return os::make_part(
        sim::descriptor_index::epoll, [=] { return sim::files::make_epoll(flags); },
        [=] { return LOCKSTEP_REAL(epoll_create1)(flags); });
}

LOCKSTEP_REPLACES int epoll_create(int size) noexcept
{
    return size > 0 ? epoll_create1(0) : fail(EINVAL);
}

LOCKSTEP_REPLACES int epoll_ctl(int epoll, int operation, int descriptor, epoll_event* event) noexcept
{
    if (sim::is_virtual(epoll))
        return sim::bare_reactor::watch(epoll, operation, descriptor, event);
    if (sim::files::has(epoll))
        return sim::c_result(sim::files::control_epoll(epoll, operation, descriptor, event));
    return sim::is_simulated(descriptor) ? sim::refuse_simulated_socket_in_real_epoll(descriptor)
                                         : LOCKSTEP_REAL(epoll_ctl)(epoll, operation, descriptor, event);
}

LOCKSTEP_REPLACES int epoll_wait(int epoll, epoll_event* events, int capacity, int timeout)
{
    return os::wait_on_epoll(epoll, events, capacity, platform::length_of_timeout(timeout), nullptr,
                             [=](nanoseconds length) {
                                 return LOCKSTEP_REAL(epoll_wait)(epoll, events, capacity, os::milliseconds_of(length));
                             });
}

LOCKSTEP_REPLACES int epoll_pwait(int epoll, epoll_event* events, int capacity, int timeout, const sigset_t* signals)
{
    return os::wait_on_epoll(
        epoll, events, capacity, platform::length_of_timeout(timeout), signals, [=](nanoseconds length) {
            return LOCKSTEP_REAL(epoll_pwait)(epoll, events, capacity, os::milliseconds_of(length), signals);
        });
}

LOCKSTEP_REPLACES int epoll_pwait2(int epoll, epoll_event* events, int capacity, const timespec* timeout,
                                   const sigset_t* signals)
{
    if (timeout != nullptr && !platform::is_valid(timeout))
        return fail(EINVAL);
    return os::wait_on_epoll(epoll, events, capacity, platform::length_of_timeout(timeout), signals,
                             [=](nanoseconds length) {
                                 const timespec real = sim::to_timespec(length);
                                 return LOCKSTEP_REAL_OR(epoll_pwait2, platform::fail_as_missing)(
                                     epoll, events, capacity, length != never ? &real : nullptr, signals);
                             });
}
