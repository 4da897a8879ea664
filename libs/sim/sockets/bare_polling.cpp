#include "sim/sockets/bare_polling.hpp"

#include "platform/system_call.hpp"
#include "sim/descriptors/foreign_timers.hpp"
#include "sim/outside/timed_wait.hpp"
#include "sim/sockets/socket_routing.hpp"

#include <charconv>

namespace lockstep::sim {
namespace {

/// The kernel is the only one to know what an epoll watches.
std::vector<int> watched_by(int epoll)
{
    constexpr std::string_view label = "\ntfd:";
    std::vector<char> room(1 << 16);
    std::string_view text = platform::read_start_of(("/proc/self/fdinfo/" + std::to_string(epoll)).c_str(), room);
    std::vector<int> found;
    for (std::size_t at = 0; (at = text.find(label)) != text.npos;) {
        text.remove_prefix(std::min(text.find_first_not_of(' ', at + label.size()), text.size()));
        std::from_chars(std::to_address(text.begin()), std::to_address(text.end()), found.emplace_back(-1));
    }
    return found;
}

/// A loop that waits for what is left until one deadline would never get there while descriptors keep coming ready.
/// Once it has used up the limit, its real time counts.
void charge_repeated_wait(session& here, nanoseconds deadline, nanoseconds took, bool clock_was_read)
{
    static constinit thread_local nanoseconds last_deadline{};
    static constinit thread_local nanoseconds spent{};
    spent = std::exchange(last_deadline, deadline) == deadline && clock_was_read ? spent + took : took;
    if (spent > here.options().real_time_limit)
        here.sleep_until(std::min(here.clock().after(took), deadline));
}

/// Of `watched`, the timerfds that this thread has set expire on the virtual clock. If `could_be_woken` by anything
/// else, the wait takes real time.
int wait_on_kernel(session& here, std::span<const int> watched, bool could_be_woken, nanoseconds timeout,
                   const std::function<int(nanoseconds)>& wait)
{
    foreign_timers& timers = foreign_timers::of(here);
    timers.expire_overdue(here);
    const nanoseconds deadline = here.clock().after(timeout);
    const nanoseconds timer = timers.earliest(watched, here);
    const nanoseconds until = std::min(deadline, timer);

    int ready = 0;
    if (until == never || timeout == nanoseconds::zero()) {
        ready = wait(until == never ? never : timeout);
    } else {
        const bool clock_was_read = this_thread.clock_reads != here.timed_wait.clock_reads;
        wait_for_outside(here, {nullptr, until, could_be_woken, nullptr},
                         [&](nanoseconds length) { return (ready = wait(length)) == 0; });
        if (ready > 0)
            charge_repeated_wait(here, until, here.timed_wait.spent, clock_was_read);
        if (ready == 0 && until == timer) {
            timers.expire_overdue(here);
            ready = wait({});
        }
    }
    if (ready > 0)
        timers.catch_up(watched, here);
    return ready;
}

bool are_all_timers(session& here, std::span<const int> watched)
{
    return std::ranges::all_of(watched, [&](int each) { return foreign_timers::of(here).has(each, here); });
}

bool is_a_socket(const pollfd& watched) noexcept
{
    return is_virtual(watched.fd);
}

/// `real` is empty, or `watched` with the simulated sockets left out. Returns how many are ready.
int look(const socket_table& table, std::span<pollfd> watched, std::span<pollfd> real)
{
    if (const int error = real.empty() ? 0 : std::min(platform::poll_kernel(real), 0))
        return error;
    int ready = 0;
    for (std::size_t index = 0; index < watched.size(); ++index) {
        pollfd& each = watched[index];
        if (!is_a_socket(each))
            each.revents = real.empty() ? short{} : real[index].revents;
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
    if (std::ranges::any_of(watched, [](const pollfd& each) { return each.fd >= 0 && !is_a_socket(each); }))
        for (const pollfd& each : watched)
            real.push_back({is_a_socket(each) ? -1 : each.fd, each.events, 0});

    const pollfd& first = *std::ranges::find_if(watched, is_a_socket);
    const nanoseconds deadline = here.clock().after(timeout);
    static_cast<void>(table.world());
    do {
        foreign_timers::of(here).expire_overdue(here);
        if (const int ready = look(table, watched, real))
            return ready;
    } while (table.await_event(deadline));
    if (timeout == nanoseconds::zero())
        return table.spins(first.fd) ? -EDEADLK : 0;

    if (deadline != never)
        return poll_kernel_descriptors(here, real, deadline - here.clock().now(), nullptr) < 0
                   ? -errno
                   : look(table, watched, real);
    if (!real.empty() && platform::poll_kernel(real, here.options().real_time_limit) != 0)
        return look(table, watched, real);
    return table.report_block((first.events & POLLOUT) != 0 ? "wait to write" : "wait to read", first.fd);
}

} // namespace

int poll_with_sockets(std::span<pollfd> watched, nanoseconds timeout) noexcept
{
    const int first = std::ranges::find_if(watched, is_a_socket)->fd;
    session* const here = this_thread.live;
    if (here == nullptr || session::of(first) != here || here->has_members())
        return fail_stray_call("poll", first);
    return as_c_call(*here, [&] { return poll_simulated(*here, socket_table::of(*here), watched, timeout); });
}

int poll_kernel_descriptors(session& here, std::span<pollfd> watched, nanoseconds timeout, const sigset_t* signals)
{
    std::vector<int> descriptors;
    for (const pollfd& each : watched)
        if (each.fd >= 0)
            descriptors.push_back(each.fd);
    return wait_on_kernel(here, descriptors, !are_all_timers(here, descriptors), timeout, [&](nanoseconds length) {
        const timespec real = to_timespec(length);
        return LOCKSTEP_REAL(ppoll)(watched.data(), watched.size(), length != never ? &real : nullptr, signals);
    });
}

int wait_on_kernel_epoll(session& here, int epoll, nanoseconds timeout, const std::function<int(nanoseconds)>& wait)
{
    if (foreign_timers::of(here).empty() && timeout <= nanoseconds::zero())
        return wait(timeout);

    // Another thread may add to it during the wait.
    const std::vector<int> descriptors = watched_by(epoll);
    return wait_on_kernel(here, descriptors, has_other_threads() || !are_all_timers(here, descriptors), timeout, wait);
}

} // namespace lockstep::sim
