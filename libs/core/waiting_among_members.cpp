// What the driver does in a simulation when no handler is ready: it blocks, and the scheduler moves the clock.

#include "core/driver.hpp"
#include "core/variation.hpp"
#include "sim/files/epoll_file.hpp"
#include "sim/threads/verbs.hpp"

namespace lockstep::detail {

/// Returns false if nothing has come for the context by `until`, or by the time that the others have settled.
bool driver::block(sim::wait_terms terms)
{
    sim::kernel_part kernel;
    sim::epoll_file& epoll = events_.reactor.machine_epoll();
    if (const sim::machine_lock lock; !terms.settles)
        epoll.add_kernel_part(kernel);
    terms.real = kernel.descriptors;
    terms.outside = kernel.outside;
    terms.is_verb = true;
    terms.idle_context = in_handler() ? nullptr : this;

    sim::wait waiting(std::move(terms));
    waiting.on(this);
    waiting.on(static_cast<sim::file*>(&epoll));

    // An outsider may have posted since the last look.
    const std::size_t queued = events_.ready.entries().size();
    if (!events_.scheduler.collect() || events_.ready.entries().size() != queued || armed_from_outside_.exchange(false))
        return true;
    const bool woken = sim::block_in_verb(waiting);
    events_.scheduler.settle(); // a sweep's action may have run
    budgets_.rest();
    session_.errors().throw_kept();

    // A member may have written to a pipe.
    const sim::machine_lock lock;
    return woken || epoll.has_kernel_events();
}

bool driver::wait_among_members(drive_request& request)
{
    using when_idle = drive_request::when_idle;

    const bool may_wait = request.idle != when_idle::give_up && now() < request.until;
    const bool looks_ahead = may_wait && (request.idle == when_idle::jump_to_next || request.done != nullptr);
    if (!std::exchange(request.settled, false) &&
        (!when_settled_.empty() || looks_ahead || (request.inclusive && !may_wait))) {
        request.settled = !block({.action = "waits for the other threads to settle", .settles = true});
        return true;
    }
    if (!when_settled_.empty()) {
        announce_settled();
        return true;
    }
    if (!may_wait)
        return false;

    // A condition may be made true by another member, so it is tested at each of their deadlines too.
    const nanoseconds next = looks_ahead ? events_.next_deadline() : events_.timers.next_deadline();
    const nanoseconds deadline = next <= session_.clock().horizon() ? next : never;
    if (request.idle == when_idle::jump_to_next) {
        if (deadline == never)
            return false;
        request.idle = when_idle::jump;
        request.until = deadline;
    }
    if (deadline <= request.until && deadline != never && varied_ && varied_->sweeps().offer())
        return true;

    const nanoseconds began = now();
    const bool woken = block({.action = "runs a test_context", .until = {std::min(deadline, request.until)}});
    if (now() != began) {
        budgets_.note_jump();
        count_move(request, false);
    }
    return woken || request.inclusive || deadline <= request.until;
}

} // namespace lockstep::detail
