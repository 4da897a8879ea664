// What the driver says of a context: what is pending, and why it cannot go on.

#include "core/driver.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/core/quote.hpp>
#include <lockstep/error.hpp>

#include <sys/stat.h>

#include <cstdio>
#include <ostream>
#include <sstream>

namespace lockstep {

std::ostream& operator<<(std::ostream& out, const pending_work& work)
{
    if (work.lines.empty())
        return out << "  nothing is pending\n";
    for (const std::string& line : work.lines)
        out << "  " << line << '\n';
    return out;
}

namespace detail {
namespace {

constexpr std::size_t most_lines_of_a_kind = 20;

std::string counted(std::size_t count, std::string_view noun)
{
    return std::to_string(count) + ' ' + std::string(noun) + (count == 1 ? "" : "s");
}

template <class Item, class Describe>
void list(std::vector<std::string>& lines, const std::vector<Item>& items, std::string_view noun, Describe describe)
{
    const std::size_t shown = std::min(items.size(), most_lines_of_a_kind);
    for (std::size_t index = 0; index < shown; ++index)
        lines.push_back(describe(items[index]));
    if (items.size() > shown)
        lines.push_back("and " + counted(items.size() - shown, "more " + std::string(noun)));
}

} // namespace

void driver::add_work_source(std::shared_ptr<work_source> source)
{
    // A source takes its own lock when it is asked or destroyed, so neither happens under ours.
    std::vector<std::shared_ptr<work_source>> kept;
    {
        const std::lock_guard lock(sources_mutex_);
        sources_.push_back(std::move(source));
        if (sources_.size() < sweep_sources_at_ || sim::this_thread.live != &session)
            return;
        kept.swap(sources_);
    }
    std::erase_if(kept, [](const auto& each) { return each->spent(); });
    const std::lock_guard lock(sources_mutex_);
    sources_.insert(sources_.begin(), kept.begin(), kept.end());
    sweep_sources_at_ = 2 * sources_.size() + 16;
}

std::vector<std::shared_ptr<work_source>> driver::copy_work_sources()
{
    const std::lock_guard lock(sources_mutex_);
    return sources_;
}

bool driver::drop_work_sources()
{
    std::vector<std::shared_ptr<work_source>> dropped;
    const std::lock_guard lock(sources_mutex_);
    dropped.swap(sources_);
    return !dropped.empty();
}

std::string driver::describe_descriptor(int descriptor)
{
    if (descriptor < 0)
        return "(closed)";
    if (sim::is_virtual(descriptor))
        return session.sockets->describe(descriptor);
    struct stat status{};
    ::fstat(descriptor, &status);
    return S_ISFIFO(status.st_mode)   ? "a real pipe"
           : S_ISSOCK(status.st_mode) ? "a kernel socket"
                                      : "a real descriptor";
}

pending_work driver::pending()
{
    pending_work work;
    for (const auto& source : copy_work_sources())
        work.tasks += source->describe_pending(work.lines);

    scheduler.collect();
    work.handlers = static_cast<std::size_t>(std::ranges::count_if(
        ready.entries(), [](const ready_entry& each) { return !each.ends_lap() && each.kind != step_kind::socket; }));
    if (work.handlers != 0)
        work.lines.push_back(counted(work.handlers, "handler") + " ready to run");

    const std::vector<nanoseconds> deadlines = timers.waits();
    work.timers = deadlines.size();
    list(work.lines, deadlines, "timer", [](nanoseconds deadline) -> std::string {
        if (deadline == never)
            return "timer that only a cancel can end";
        return "timer due at " + format_duration(std::max(deadline, nanoseconds::zero()));
    });

    const std::vector<descriptor_wait> waits = reactor.waits();
    work.descriptors = waits.size();
    list(work.lines, waits, "waiting operation", [&](const descriptor_wait& wait) {
        const std::string where = describe_descriptor(wait.descriptor);
        const bool accepts = wait.action == "read" && where.find("(listening)") != std::string::npos;
        return std::string(accepts ? "accept" : wait.action) + " on " + where;
    });

    // A coroutine holds several units of work, so their number says little.
    const std::size_t named = work.handlers + work.timers + work.descriptors + own_work;
    work.other = std::max(scheduler.outstanding_work(), named) - named;
    if (work.other != 0)
        work.lines.emplace_back("other work: a suspended coroutine, a work guard, or a wait on a channel or a signal");

    list(work.lines, holds->holds(), "hold", [](const hold_registry::hold& hold) {
        return hold.reason.empty() ? "a hold on the clock" : "a hold on the clock for " + quote(hold.reason);
    });
    if (session.foreign().any_waiting(session))
        work.lines.emplace_back(
            "a timer on a plain io_context or thread_pool, armed with virtual time: arm it inside a "
            "real_time scope, and keep a clock_hold until it fires");
    return work;
}

std::string driver::with_pending(std::string_view problem, std::string_view remedy)
{
    std::ostringstream text;
    text << problem << '\n' << pending() << remedy;
    return text.str();
}

void driver::verify()
{
    session.throw_reported();
    std::vector<std::string> lines;
    for (const auto& source : copy_work_sources())
        source->describe_leftovers(lines);
    if (lines.empty())
        return;

    std::string text = "the test ended at " + format_duration(now()) + " and left this behind\n";
    for (const std::string& line : lines)
        text += "  " + line + '\n';
    throw error(text + "Call wait_idle() before the test ends, or cancel_all() and then wait_idle(). In a coroutine, "
                       "co_await async_wait_idle().");
}

std::vector<std::string> driver::unseen_exceptions()
{
    std::vector<std::string> lines;
    for (const auto& source : copy_work_sources())
        source->describe_unseen(lines);
    return lines;
}

void driver::throw_deadlock()
{
    if (handler_depth != 0)
        throw deadlock_error(with_pending(
            "deadlock at " + format_duration(now()) + ": a handler or a coroutine is itself waiting for the context",
            "run() cannot end inside the work that it waits for. In a coroutine, co_await lockstep::settle() or "
            "lockstep::sleep_for() in its place."));
    throw deadlock_error(with_pending(
        "deadlock at " + format_duration(now()) + ": nothing is ready and no timer can fire, but work is outstanding",
        "If this is a server that should keep waiting, use advance() or block_on() in place of run().\n"
        "If another thread or a real descriptor will answer, keep a clock_hold until it has."));
}

void driver::throw_hold_timeout(nanoseconds limit)
{
    throw timeout_error(with_pending("the clock is held at " + format_duration(now()) +
                                         ", and no outside work came in " + format_duration(limit) + " of real time",
                                     "Release the clock_hold when the outside work ends, or give it a longer limit."));
}

void driver::throw_spinning()
{
    throw livelock_error(with_pending(
        "livelock at " + format_duration(now()) + ": " + counted(session.options().handler_budget, "handler") +
            " ran and the clock never got to move",
        "Virtual time passes only when nothing is ready, so a handler that keeps posting itself stops it. Wait on a "
        "timer there, or raise context_options::handler_budget."));
}

void driver::throw_polling()
{
    throw livelock_error(with_pending(
        "livelock at " + format_duration(now()) + ": a loop keeps polling the context, and nothing is ready",
        "poll(), step() and run_ready() never move the clock. Use run_one() or advance_until(); if another "
        "thread is to answer, keep a clock_hold."));
}

void driver::throw_idling()
{
    throw livelock_error(with_pending(
        "still running at " + format_duration(now()) + ": a loop keeps advancing the clock, and no handler runs",
        "Use advance_until(), which has a limit, or raise context_options::timer_budget."));
}

// Unoptimised coroutines can take a minute to use the budget up, and that would look like a hang.
void driver::look_at_real_time(std::uint64_t timers_spent)
{
    if (speak_up_at_ == nanoseconds::zero())
        speak_up_at_ = sim::real_now() + std::chrono::seconds(3);
    if (sim::real_now() < speak_up_at_)
        return;
    speak_up_at_ = never;
    const std::string notice = with_pending(
        "lockstep: still running at " + format_duration(now()) + ", after " + counted(timers_spent, "timer"),
        "This call gives up after " + counted(session.options().timer_budget, "timer") + ".\n");
    std::fputs(notice.c_str(), stderr);
}

void driver::throw_endless()
{
    throw livelock_error(with_pending(
        "still running at " + format_duration(now()) + ", after " + counted(session.options().timer_budget, "timer") +
            ": a periodic timer seems to keep this call going for ever",
        "Use advance(), advance_until() or run_for(), stop the timer, or raise context_options::timer_budget."));
}

} // namespace detail
} // namespace lockstep
