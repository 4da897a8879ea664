// Waiting for any of several descriptors.

#undef _FORTIFY_SOURCE // its inline wrappers would clash with the definitions below

#include "os/replacement.hpp"
#include "sim/socket_routing.hpp"
#include "sim/timed_wait.hpp"

#include <poll.h>
#include <sys/select.h>

// What _FORTIFY_SOURCE makes of a poll of an array whose size the compiler knows.
extern "C" {
int __poll_chk(pollfd*, nfds_t, int, size_t);
int __ppoll_chk(pollfd*, nfds_t, const timespec*, const sigset_t*, size_t);
}

namespace lockstep::os {

using namespace sim;

namespace {

constexpr nanoseconds for_ever = nanoseconds::max();

bool is_simulated(const pollfd& watched) noexcept
{
    return is_virtual(watched.fd);
}

int poll_real(session& here, std::span<pollfd> watched, nanoseconds deadline, const sigset_t* signals = nullptr)
{
    int ready = 0;
    wait_for_outside(here, deadline, !watched.empty(), [&](nanoseconds length) {
        const timespec timeout = to_timespec(length);
        ready = LOCKSTEP_REAL(ppoll)(watched.data(), watched.size(), &timeout, signals);
        return ready == 0;
    });
    return ready;
}

/// `real` is empty, or `watched` with the simulated sockets left out. Returns how many are ready.
int look(const socket_table& table, std::span<pollfd> watched, std::span<pollfd> real)
{
    if (!real.empty() && LOCKSTEP_REAL(poll)(real.data(), real.size(), 0) < 0)
        return -errno;
    int ready = 0;
    for (std::size_t index = 0; index < watched.size(); ++index) {
        pollfd& each = watched[index];
        if (!is_simulated(each))
            each.revents = real[index].revents;
        else if (const net::socket* target = table.find(each.fd))
            each.revents = static_cast<short>(target->poll() & (net::event_mask(each.events) | net::always_reported));
        else
            each.revents = POLLNVAL;
        ready += each.revents != 0 ? 1 : 0;
    }
    return ready;
}

int poll_simulated(session& here, socket_table& table, std::span<pollfd> watched, nanoseconds timeout)
{
    std::vector<pollfd> real;
    if (!std::ranges::all_of(watched, is_simulated))
        for (const pollfd& each : watched)
            real.push_back({is_simulated(each) ? -1 : each.fd, each.events, 0});

    const pollfd& first = *std::ranges::find_if(watched, is_simulated);
    const nanoseconds deadline = here.clock().after(timeout);
    static_cast<void>(table.world());
    do {
        if (const int ready = look(table, watched, real))
            return ready;
    } while (table.await_event(deadline));
    if (timeout == nanoseconds::zero())
        return table.spins(first.fd) ? -EDEADLK : 0;

    if (std::ranges::none_of(real, [](const pollfd& each) { return each.fd >= 0; }))
        real.clear();
    if (deadline != for_ever)
        return poll_real(here, real, deadline) < 0 ? -errno : look(table, watched, real);
    if (const timespec limit = to_timespec(here.options().real_time_limit);
        !real.empty() && LOCKSTEP_REAL(ppoll)(real.data(), real.size(), &limit, nullptr) != 0)
        return look(table, watched, real);
    return table.report_block((first.events & POLLOUT) != 0 ? "wait to write" : "wait to read", first.fd);
}

/// Empty unless a simulated socket is among `watched`.
std::optional<int> poll_if_simulated(std::span<pollfd> watched, nanoseconds timeout) noexcept
{
    const auto first = std::ranges::find_if(watched, is_simulated);
    if (first == watched.end())
        return std::nullopt;
    session* here = this_thread.live;
    if (here == nullptr || session::of(first->fd) != here)
        return fail_stray_call("poll", first->fd);
    return as_c_call(*here, [&] { return poll_simulated(*here, socket_table::of(*here), watched, timeout); });
}

} // namespace

void link_poll_calls() noexcept {}

} // namespace lockstep::os

using namespace lockstep::os;
using namespace lockstep::sim;

// The C library declares that these only write to the array.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

LOCKSTEP_REPLACES int poll(pollfd* watched, nfds_t count, int timeout)
{
    const nanoseconds length = timeout < 0 ? for_ever : std::chrono::milliseconds(timeout);
    if (const std::optional<int> ready = poll_if_simulated({watched, count}, length))
        return *ready;
    session* here = session::current();
    if (here == nullptr || timeout <= 0)
        return LOCKSTEP_REAL(poll)(watched, count, timeout);
    return poll_real(*here, {watched, count}, here->clock().after(length));
}

LOCKSTEP_REPLACES int ppoll(pollfd* watched, nfds_t count, const timespec* timeout, const sigset_t* signals)
{
    if (timeout != nullptr && !is_valid(timeout))
        return fail(EINVAL);
    const nanoseconds length = timeout == nullptr ? for_ever : to_duration(*timeout);
    if (const std::optional<int> ready = poll_if_simulated({watched, count}, length))
        return *ready;
    session* here = session::current();
    if (here == nullptr || length == for_ever || length == nanoseconds::zero())
        return LOCKSTEP_REAL(ppoll)(watched, count, timeout, signals);
    return poll_real(*here, {watched, count}, here->clock().after(length), signals);
}

LOCKSTEP_REPLACES int __poll_chk(pollfd* watched, nfds_t count, int timeout, size_t room)
{
    return count <= room / sizeof *watched ? poll(watched, count, timeout)
                                           : LOCKSTEP_REAL(__poll_chk)(watched, count, timeout, room);
}

LOCKSTEP_REPLACES int __ppoll_chk(pollfd* watched, nfds_t count, const timespec* timeout, const sigset_t* signals,
                                  size_t room)
{
    return count <= room / sizeof *watched ? ppoll(watched, count, timeout, signals)
                                           : LOCKSTEP_REAL(__ppoll_chk)(watched, count, timeout, signals, room);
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
