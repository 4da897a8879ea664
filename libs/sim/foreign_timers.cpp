#include "sim/foreign_timers.hpp"

#include "sim/real_call.hpp"
#include "sim/session.hpp"

#include <poll.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <array>

namespace lockstep::sim {
namespace {

// Which clock last armed each timerfd: a session's slot plus one, or one of these.
using clock_tag = std::int16_t;
constexpr clock_tag no_clock = 0;
constexpr clock_tag real_clock = -1;
constexpr clock_tag virtual_but_idle = -2; // any thread may take it over

constinit std::array<std::atomic<clock_tag>, 65536> armed_by{};

// What Asio sets when it has no timer, or none that is sooner.
constexpr std::chrono::minutes idle_interval{5};

std::atomic<clock_tag>* entry(int descriptor) noexcept
{
    const auto index = static_cast<std::size_t>(descriptor);
    return index < armed_by.size() ? &armed_by[index] : nullptr;
}

clock_tag tag_of(const session& owner) noexcept
{
    return static_cast<clock_tag>(owner.slot() + 1);
}

bool belongs_to(int descriptor, const session& owner) noexcept
{
    return entry(descriptor)->load() == tag_of(owner);
}

bool is_virtually_armed(int descriptor, const session& owner) noexcept
{
    return belongs_to(descriptor, owner) || entry(descriptor)->load() == virtual_but_idle;
}

} // namespace

void foreign_timers::created(int descriptor) noexcept
{
    if (auto* tag = entry(descriptor))
        tag->store(no_clock);
}

void foreign_timers::armed(int descriptor, nanoseconds length) noexcept
{
    auto* tag = entry(descriptor);
    if (tag == nullptr)
        return;

    session* here = session::current();
    if (here == nullptr) {
        if (const clock_tag before = tag->exchange(length == idle_interval ? no_clock : real_clock); before > 0)
            session::report_mixed_clocks(before - 1);
        return;
    }

    auto& timers = here->foreign().timers_;
    const auto known = std::ranges::find(timers, descriptor, &timer::descriptor);
    const bool gone_idle = known != timers.end() && known->expired && length == idle_interval;
    if (known != timers.end())
        timers.erase(known);
    timers.push_back({descriptor, here->clock().after(length), false});
    if (const clock_tag before = tag->exchange(gone_idle ? virtual_but_idle : tag_of(*here));
        before == real_clock || (before > 0 && before != tag_of(*here)))
        session::report_mixed_clocks(here->slot());
}

void foreign_timers::expire_overdue(const session& owner) const noexcept
{
    for (const timer& each : timers_) {
        if (each.expired || each.deadline > owner.clock().now() || !is_virtually_armed(each.descriptor, owner))
            continue;
        const itimerspec long_ago{.it_interval = {}, .it_value = {0, 1}};
        pollfd expiry{each.descriptor, POLLIN, 0};
        if (LOCKSTEP_REAL(timerfd_settime)(each.descriptor, TFD_TIMER_ABSTIME, &long_ago, nullptr) == 0)
            LOCKSTEP_REAL(poll)(&expiry, 1, 1000);
    }
}

void foreign_timers::catch_up(session& owner) noexcept
{
    for (timer& each : timers_) {
        itimerspec left{};
        if (!each.expired && is_virtually_armed(each.descriptor, owner) &&
            ::timerfd_gettime(each.descriptor, &left) == 0 && to_duration(left.it_value) == nanoseconds::zero()) {
            each.expired = true;
            owner.sleep_until(each.deadline);
        }
    }
}

bool foreign_timers::any_waiting(const session& owner) const noexcept
{
    return std::ranges::any_of(timers_,
                               [&](const timer& each) { return !each.expired && belongs_to(each.descriptor, owner); });
}

void foreign_timers::release(const session& owner) noexcept
{
    for (const timer& each : std::exchange(timers_, {}))
        if (belongs_to(each.descriptor, owner))
            entry(each.descriptor)->store(no_clock);
}

} // namespace lockstep::sim
