#include "sim/files/file.hpp"

#include "sim/files/epoll_file.hpp"
#include "sim/files/timer_file.hpp"
#include "sim/threads/registry.hpp"
#include "sim/threads/sanitizers.hpp"
#include "sim/threads/turn.hpp"

namespace lockstep::sim {
namespace {

template <class Attempt>
ssize_t move_counter(file& target, const char* action, Attempt attempt)
{
    wait_terms terms{.action = action, .detail = [&] { return target.describe(); }, .restarts = true};
    const void* const key = &target;
    int result = attempt();
    while (result == -EAGAIN && !target.non_blocking) {
        if (const int error = wait_for_files({&key, 1}, terms))
            return error;
        result = attempt();
    }
    return result < 0 ? result : ssize_t{sizeof(std::uint64_t)};
}

} // namespace

file::~file()
{
    while (!watchers.empty())
        watchers.front().epoll->forget(watchers.front());
}

void file::signal(event_mask events)
{
    wake(this);
    for (interest& each : watchers)
        each.epoll->note(each, events);
}

int wait_for_files(std::span<const void* const> files, wait_terms& terms)
{
    // With no simulation to run them, real timers are fired by whoever waits.
    const bool fires_timers = !registry::self().is_member();
    const nanoseconds next_timer = fires_timers ? timer_file::next_real_deadline() : never;
    const bool timer_first = next_timer < terms.until.time && (terms.until.is_real() || !terms.until.finite());

    wait waiting(terms);
    waiting.terms.interruptible = waiting.terms.retries = true;
    if (timer_first)
        waiting.terms.until = {next_timer, deadline::clock::real};
    for (const void* const each : files)
        waiting.on(each);
    if (fires_timers)
        waiting.on(timer_file::real_deadlines_key());

    const wake_reason why = waiting.block();
    if (fires_timers)
        timer_file::fire_real();
    if (!timer_first)
        terms.until = waiting.terms.until;
    return why == wake_reason::interrupted ? -EINTR : why == wake_reason::timed_out && !timer_first ? -ETIMEDOUT : 0;
}

ssize_t read_counter(file& source, std::span<const iovec> buffers)
{
    net::buffer_cursor room(buffers);
    std::uint64_t value = 0;
    if (room.size() < sizeof value)
        return -EINVAL;
    const ssize_t result = move_counter(source, "reads", [&] { return source.read(value); });
    if (result > 0) {
        room.scatter({reinterpret_cast<const char*>(&value), sizeof value});
        sanitizers::acquire(&source);
    }
    return result;
}

ssize_t write_counter(file& target, std::span<const iovec> buffers)
{
    const net::buffer_cursor data(buffers);
    std::uint64_t value = 0;
    if (data.size() < sizeof value)
        return -EINVAL;
    std::memcpy(&value, data.peek(sizeof value).data(), sizeof value);
    sanitizers::release(&target);
    return move_counter(target, "writes to", [&] { return target.write(value); });
}

} // namespace lockstep::sim
