#include "core/event_sources.hpp"

#include "sim/pending_text.hpp"
#include "sim/socket_table.hpp"

#include <lockstep/detail/core/duration.hpp>

#include <fcntl.h>
#include <sys/stat.h>

namespace lockstep::detail {
namespace {

std::string describe_timer(nanoseconds deadline)
{
    if (deadline == never)
        return "timer that only a cancel can end";
    return "timer due at " + format_duration(std::max(deadline, nanoseconds::zero()));
}

} // namespace

void event_sources::queue_ready_descriptors()
{
    polled_.clear();
    reactor.poll({}, polled_);
    for (operation* handler : polled_)
        ready.push({handler, no_chain, step_kind::socket});
}

bool event_sources::descriptors_may_be_ready(nanoseconds time)
{
    if (session_.sockets) {
        session_.sockets->run_due(time);
        if (session_.sockets->has_ready())
            return true;
    }
    return session_.poller().in_use();
}

nanoseconds event_sources::next_deadline()
{
    const nanoseconds timer = timers.next_deadline();
    return session_.sockets ? std::min(timer, session_.sockets->next_event().value_or(never)) : timer;
}

std::string event_sources::describe_descriptor(int descriptor) const
{
    if (descriptor < 0)
        return "(closed)";
    if (sim::is_virtual(descriptor))
        return session_.sockets->describe(descriptor);
    struct stat status{};
    ::fstat(descriptor, &status);
    return S_ISFIFO(status.st_mode)   ? "a real pipe"
           : S_ISSOCK(status.st_mode) ? "a kernel socket"
                                      : "a real descriptor";
}

void event_sources::describe(pending_work& work)
{
    scheduler.collect();
    work.handlers = static_cast<std::size_t>(std::ranges::count_if(
        ready.entries(), [](const ready_entry& each) { return !each.ends_lap() && each.kind != step_kind::socket; }));
    if (work.handlers != 0)
        work.lines.push_back(sim::counted(work.handlers, "handler") + " ready to run");

    const std::vector<nanoseconds> deadlines = timers.waits();
    work.timers = deadlines.size();
    sim::list_some(work, deadlines, "timer", describe_timer);

    const std::vector<descriptor_wait> waits = reactor.waits();
    work.descriptors = waits.size();
    sim::list_some(work, waits, "waiting operation", [&](const descriptor_wait& wait) {
        const net::socket* socket =
            sim::is_virtual(wait.descriptor) ? sim::socket_table::of(session_).find(wait.descriptor) : nullptr;
        const bool accepts = wait.action == "read" && socket != nullptr && socket->listening();
        return std::string(accepts ? "accept" : wait.action) + " on " + describe_descriptor(wait.descriptor);
    });
}

std::size_t event_sources::ready_posts()
{
    return static_cast<std::size_t>(std::ranges::count_if(ready.entries(), [](const ready_entry& each) {
        return !each.ends_lap() && each.kind == step_kind::post && !scheduler_port::was_cancelled(each.handler);
    }));
}

void event_sources::close()
{
    open_at_close_ = reactor.descriptors();
    timers.close(ready);
    scheduler.close();
}

void event_sources::describe_survivors(pending_work& work)
{
    sim::list_some(work, timers.survivors(), "timer", describe_timer);
    if (open_at_close_.empty())
        return;
    if (session_.sockets)
        session_.sockets->run_due(session_.clock().now()); // takes in what other threads have closed
    std::erase_if(open_at_close_, [](int descriptor) { return ::fcntl(descriptor, F_GETFD) == -1; });
    sim::list_some(work, open_at_close_, "descriptor", [this](int each) { return describe_descriptor(each); });
}

} // namespace lockstep::detail
