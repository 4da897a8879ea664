#include "sim/threads/deadline.hpp"

#include "net/agenda.hpp"
#include "sim/threads/scheduler.hpp"

namespace lockstep::sim {
namespace {

const virtual_clock* clock_of_this_member() noexcept
{
    const session* const here = this_thread.active;
    return here != nullptr && here->has_members() ? &here->clock() : nullptr;
}

deadline real_deadline(nanoseconds length) noexcept
{
    return {net::later(real_now(), std::max(length, nanoseconds::zero())), deadline::clock::real};
}

} // namespace

deadline deadline::after(nanoseconds length) noexcept
{
    const virtual_clock* const simulated = clock_of_this_member();
    return simulated != nullptr ? deadline{simulated->after(length)} : real_deadline(length);
}

deadline deadline::at(clockid_t id, const timespec& time) noexcept
{
    const nanoseconds given = std::max(to_duration(time), nanoseconds::zero());
    const virtual_clock* const simulated = clock_of_this_member();
    const nanoseconds* const start = simulated != nullptr ? start_of(simulated->state(), id) : nullptr;
    if (start == nullptr)
        return real_deadline(given != never ? given - real_now(id) : never);
    if (given - std::max(*start, nanoseconds::zero()) > simulated->horizon())
        return {};
    return start == &simulated->state().system_start ? deadline{given, clock::wall} : deadline{given - *start};
}

nanoseconds deadline::elapsed() const noexcept
{
    return on == clock::wall ? time - scheduler::live()->clock().state().system_start : time;
}

nanoseconds deadline::left() const noexcept
{
    if (!finite())
        return never;
    if (is_real())
        return time - real_now();
    return scheduler::live() != nullptr ? elapsed() - scheduler::live()->clock().now() : nanoseconds::zero();
}

deadline deadline::made_real() const noexcept
{
    return real_deadline(left());
}

} // namespace lockstep::sim
