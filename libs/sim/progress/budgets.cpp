#include "sim/progress/budgets.hpp"

#include "report/pending_text.hpp"
#include "sim/clock/virtual_clock.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/error.hpp>

#include <algorithm>
#include <cstdio>

namespace lockstep::sim {

void budgets::note_expired_wait(nanoseconds now, bool first) noexcept
{
    if (now != instant_.time)
        instant_ = {now};
    ++instant_.expired_waits;
    instant_.expired_rounds += first ? 1U : 0U;
    if (too_many_expired_rounds())
        watch_.look_at_next_tick();
}

// Such a round costs an unoptimised build many times what a post does, and no sound program needs a million.
bool budgets::too_many_expired_rounds() const noexcept
{
    return instant_.expired_rounds > std::max<std::uint64_t>(handler_budget_ / 16, 1'000'000);
}

void budgets::look_at_handlers(nanoseconds now)
{
    if (instant_.handlers > handler_budget_ || too_many_expired_rounds()) {
        const std::string text = report("livelock", now, spinning(instant_.handlers - 1));
        instant_ = {now};
        throw livelock_error(text);
    }
    if (!watch_.look(real_now()))
        return;
    const std::uint64_t spent = std::max(moves_, timers_fired_);
    if (instant_.handlers > std::max({moves_, jumps_, std::uint64_t{100}}))
        speak_up(now, spinning(instant_.handlers));
    else if (moves_ != 0)
        speak_up(now, endless(spent));
    else
        speak_up(now, {"handlers keep running while the clock moves on",
                       "If that takes too long, look for a short periodic timer or a slow handler."});
}

void budgets::throw_endless(nanoseconds now)
{
    const diagnosis found = endless(timer_budget_);
    begin_call(now);
    throw livelock_error(report("still running", now, found));
}

std::uint64_t budgets::count_empty_call(nanoseconds now, bool moved)
{
    constexpr std::uint64_t fewest_polls = 1064; // io_context::run_for ends with up to this many
    constexpr std::uint64_t fewest_idle_calls = 1'000'000;

    if (std::exchange(polled_at_, now) != now)
        empty_polls_ = 0;
    if (++empty_polls_ > std::max(handler_budget_, fewest_polls)) {
        empty_polls_ = 0;
        throw livelock_error(report("livelock", now, polling()));
    }
    if (++idle_calls_ > std::max(timer_budget_, fewest_idle_calls) && moved) {
        idle_calls_ = 0;
        throw livelock_error(report("still running", now, idling()));
    }
    if (watch_.tick() && watch_.look(real_now()))
        speak_up(now, moved ? idling() : polling());
    return empty_polls_;
}

budgets::diagnosis budgets::spinning(std::uint64_t handlers) const
{
    const std::string problem = report::counted(handlers, "handler") + " ran and the clock never got to move";
    if (instant_.expired_rounds > 1 && 16 * instant_.expired_waits >= handlers)
        return {problem + ", because a timer that has already expired is awaited again and again",
                "Each such wait ends at once, and virtual time passes only when nothing is ready. Give the timer a "
                "later expiry before each wait. If the code counts on time passing while it spins, set "
                "context_options::handler_cost; if the loop does end, raise handler_budget."};
    return {problem, "Virtual time passes only when nothing is ready, so a handler that keeps posting itself stops it. "
                     "Wait on a timer there. If the code counts on time passing while it spins, set "
                     "context_options::handler_cost; if the loop does end, raise handler_budget."};
}

budgets::diagnosis budgets::endless(std::uint64_t spent) const
{
    const bool idles = 64 * jumps_ >= moves_;
    const std::string call = waiter_.empty() ? "this call" : std::string(waiter_);
    return {idles ? "after " + report::counted(spent, "timer") + ", a periodic timer seems to keep " + call +
                        " going for ever"
                  : "after " + report::counted(spent, "step") +
                        " of the clock, handlers that take time and never let the " + "context go idle seem to keep " +
                        call + " going for ever",
            std::string(waiter_.empty() ? "Use advance(), advance_until() or run_for()"
                                        : "What it waits for has not happened. See what should bring that about") +
                (idles ? ", stop the timer" : ", end the loop") + ", or raise context_options::timer_budget."};
}

budgets::diagnosis budgets::polling()
{
    return {"a loop keeps polling the context, and nothing is ready",
            "poll(), step() and run_ready() never move the clock. Use run_one() or advance_until(), or let each poll() "
            "take time with context_options::handler_cost. If another thread is to answer, keep a clock_hold."};
}

budgets::diagnosis budgets::idling()
{
    return {"a loop keeps advancing the clock, and no handler runs",
            "Use advance_until(), which has a limit, or raise context_options::timer_budget."};
}

std::string budgets::report(std::string_view state, nanoseconds now, const diagnosis& found) const
{
    return report::with_pending(std::string(state) + " at " + detail::format_duration(now) + ": " + found.problem,
                                pending_(), found.remedy);
}

void budgets::speak_up(nanoseconds now, const diagnosis& found) const
{
    std::fprintf(stderr, "lockstep: %s\nThis is only a notice, after some seconds of real time. The test goes on.\n",
                 report("still running", now, found).c_str());
}

} // namespace lockstep::sim
