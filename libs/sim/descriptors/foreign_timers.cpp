#include "sim/descriptors/foreign_timers.hpp"

#include "platform/system_call.hpp"
#include "sim/threads/session.hpp"

#include <lockstep/error.hpp>

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>

namespace lockstep::sim {
namespace {

// Which clock last armed each timerfd: a session's slot plus one, or one of these.
using clock_tag = std::int16_t;
constexpr clock_tag no_clock = 0;
constexpr clock_tag real_clock = -1;
constexpr clock_tag virtual_but_idle = -2; // any thread may take it over

constinit std::array<std::atomic<clock_tag>, 65536> armed_by{};
constinit std::array<std::atomic<bool>, armed_by.size()> on_wall_clock{};

constinit foreign_timers no_timers(no_clock);

// What Asio sets when it has no timer, or none that is sooner.
constexpr std::chrono::minutes idle_interval{5};

std::atomic<clock_tag>* entry(int descriptor) noexcept
{
    const auto index = static_cast<std::size_t>(descriptor);
    return index < armed_by.size() ? &armed_by[index] : nullptr;
}

clock_tag tag_of(const session& owner) noexcept
{
    return static_cast<clock_tag>(owner.slot().index() + 1);
}

bool belongs_to(int descriptor, const session& owner) noexcept
{
    return entry(descriptor)->load() == tag_of(owner);
}

bool is_readable(int descriptor, nanoseconds limit = {}) noexcept
{
    pollfd watched{descriptor, POLLIN, 0};
    return platform::poll_kernel({&watched, 1}, limit) > 0 && (watched.revents & POLLIN) != 0;
}

int set_real(int descriptor, nanoseconds length, nanoseconds interval, itimerspec* old = nullptr) noexcept
{
    const itimerspec value{to_timespec(interval), to_timespec(length)};
    return LOCKSTEP_REAL(timerfd_settime)(descriptor, 0, &value, old);
}

// It may never be driven again, so it is printed at once.
void refuse_earlier_timer(session& shared) noexcept
{
    const usage_error error("a member of the simulation armed a timer on an io_context, a pool or a timerfd that was "
                            "made outside it, where it would wait in real time.\nMake the simulation first, or arm "
                            "that timer inside a lockstep::real_time scope.");
    static constinit std::atomic<std::uint64_t> told_in{0};
    if (told_in.exchange(shared.serial()) == shared.serial())
        return;
    std::fprintf(stderr, "%s\n", error.what());
    shared.report(std::make_exception_ptr(error));
}

bool is_virtually_armed(int descriptor, const session& owner) noexcept
{
    return belongs_to(descriptor, owner) || entry(descriptor)->load() == virtual_but_idle;
}

} // namespace

foreign_timers::~foreign_timers()
{
    for (const timer& each : timers_)
        if (entry(each.descriptor)->load() == clock_tag_)
            entry(each.descriptor)->store(no_clock);
}

foreign_timers& foreign_timers::of(const session& owner) noexcept
{
    return owner.foreign ? *owner.foreign : no_timers;
}

void foreign_timers::created(int descriptor, clockid_t id) noexcept
{
    if (auto* tag = entry(descriptor)) {
        tag->store(no_clock);
        on_wall_clock[static_cast<std::size_t>(descriptor)] = id == CLOCK_REALTIME || id == CLOCK_REALTIME_ALARM;
    }
}

int foreign_timers::set(int descriptor, int flags, const itimerspec* value, itimerspec* old) noexcept
{
    auto* const tag = entry(descriptor);
    if (tag == nullptr || value == nullptr || !platform::is_valid(&value->it_value) ||
        !platform::is_valid(&value->it_interval))
        return LOCKSTEP_REAL(timerfd_settime)(descriptor, flags, value, old);

    // Asio's settings are relative and do not repeat, unless a timer is overdue.
    const nanoseconds given = to_duration(value->it_value);
    const nanoseconds interval = to_duration(value->it_interval);
    const bool as_asio = flags == 0 && interval == nanoseconds::zero() && given != nanoseconds::zero();
    const bool is_idle = as_asio && given == idle_interval;

    session* const here = session::bare();
    if (here == nullptr) {
        if (this_thread.member != nullptr && this_thread.active != nullptr && given != nanoseconds::zero())
            refuse_earlier_timer(*this_thread.active);
        if (const clock_tag before = tag->exchange(as_asio && !is_idle ? real_clock : no_clock); before > 0 && as_asio)
            deferred_errors::note_mixed_clocks(before - 1);
        return LOCKSTEP_REAL(timerfd_settime)(descriptor, flags, value, old);
    }

    if (!here->foreign)
        here->foreign = std::make_shared<foreign_timers>(tag_of(*here));
    foreign_timers& own = *here->foreign;
    const virtual_clock& clock = here->clock();
    const nanoseconds start =
        on_wall_clock[static_cast<std::size_t>(descriptor)] ? clock.state().system_start : clock.state().steady_start;
    const nanoseconds deadline = (flags & TFD_TIMER_ABSTIME) != 0 ? given - start : clock.after(given);
    const nanoseconds length = given == nanoseconds::zero() ? given : std::max(deadline - clock.now(), nanoseconds(1));

    const timer* const known = own.find(descriptor, *here);
    const bool gone_idle = known != nullptr && known->expired && is_idle;
    const itimerspec before = known != nullptr ? own.get(descriptor, *here) : itimerspec{};
    if (set_real(descriptor, length, interval, old) != 0)
        return -1;
    if (known != nullptr && old != nullptr)
        *old = before;
    std::erase_if(own.timers_, [&](const timer& each) { return each.descriptor == descriptor; });
    if (given != nanoseconds::zero())
        own.timers_.push_back({descriptor, deadline, interval, false, is_idle});

    const clock_tag now_on = given == nanoseconds::zero() ? no_clock : gone_idle ? virtual_but_idle : tag_of(*here);
    if (const clock_tag was_on = tag->exchange(now_on);
        as_asio && (was_on == real_clock || (was_on > 0 && was_on != tag_of(*here))))
        deferred_errors::note_mixed_clocks(here->slot().index());
    return 0;
}

/// Its number may have been closed and used again.
foreign_timers::timer* foreign_timers::find(int descriptor, const session& owner) noexcept
{
    const auto found = std::ranges::find(timers_, descriptor, &timer::descriptor);
    itimerspec real{};
    return found != timers_.end() && is_virtually_armed(descriptor, owner) &&
                   platform::system_call(SYS_timerfd_gettime, descriptor, &real) == 0
               ? &*found
               : nullptr;
}

itimerspec foreign_timers::get(int descriptor, const session& owner) noexcept
{
    const timer& found = *find(descriptor, owner);
    nanoseconds left = found.deadline - owner.clock().now();
    if (left <= nanoseconds::zero())
        left = found.interval != nanoseconds::zero() ? found.interval + left % found.interval : nanoseconds::zero();
    return {to_timespec(found.interval), to_timespec(left)};
}

ssize_t foreign_timers::read(int descriptor, void* data, std::size_t size, session& owner) noexcept
{
    if (size < sizeof(std::uint64_t))
        return platform::fail(EINVAL);
    const timer due = *find(descriptor, owner);
    if (due.deadline > owner.clock().now() && !is_readable(descriptor) &&
        (platform::system_call(SYS_fcntl, descriptor, F_GETFL) & O_NONBLOCK) != 0)
        return platform::fail(EAGAIN);
    if (!owner.sleep_until(due.deadline))
        return platform::fail(EDEADLK);

    const bool repeats = due.interval != nanoseconds::zero();
    const std::int64_t count = 1 + (repeats ? (owner.clock().now() - due.deadline) / due.interval : 0);
    const nanoseconds length =
        repeats ? due.deadline + count * due.interval - owner.clock().now() : nanoseconds::zero();
    const itimerspec next{to_timespec(due.interval), to_timespec(length)};
    set(descriptor, 0, &next, nullptr);
    std::memcpy(data, &count, sizeof count);
    return sizeof count;
}

void foreign_timers::expire_overdue(const session& owner) noexcept
{
    for (timer& each : timers_) {
        if (each.expired || each.deadline > owner.clock().now() || !has(each.descriptor, owner))
            continue;
        each.expired = true;
        if (set_real(each.descriptor, nanoseconds(1), each.interval) == 0)
            is_readable(each.descriptor, std::chrono::seconds(1));
    }
}

nanoseconds foreign_timers::earliest(std::span<const int> watched, const session& owner) noexcept
{
    nanoseconds found = never;
    for (const int descriptor : watched)
        if (const timer* const each = find(descriptor, owner); each != nullptr && !each->expired && !each->is_idle)
            found = std::min(found, each->deadline);
    return found <= owner.clock().horizon() ? found : never;
}

void foreign_timers::catch_up(std::span<const int> watched, session& owner) noexcept
{
    for (const int descriptor : watched) {
        if (timer* const each = find(descriptor, owner); each != nullptr && !each->expired && is_readable(descriptor)) {
            each->expired = true;
            owner.sleep_until(each->deadline);
        }
    }
}

bool foreign_timers::any_waiting(const session& owner) const noexcept
{
    return std::ranges::any_of(timers_,
                               [&](const timer& each) { return !each.expired && belongs_to(each.descriptor, owner); });
}

} // namespace lockstep::sim
