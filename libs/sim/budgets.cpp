#include "sim/budgets.hpp"

#include "sim/pending_text.hpp"
#include "sim/virtual_clock.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/error.hpp>

#include <algorithm>
#include <cstdio>

namespace lockstep::sim {

using detail::format_duration;

std::uint64_t budgets::count_empty_call(nanoseconds now, bool moved)
{
    constexpr std::uint64_t fewest_polls = 1064;
    constexpr std::uint64_t fewest_idle_calls = 1'000'000;

    if (std::exchange(polled_at_, now) != now)
        empty_polls_ = 0;
    if (++empty_polls_ > std::max(handler_budget_, fewest_polls)) {
        empty_polls_ = 0;
        give_up("livelock at " + format_duration(now) + ": a loop keeps polling the context, and nothing is ready",
                "poll(), step() and run_ready() never move the clock. Use run_one() or advance_until(); if another "
                "thread is to answer, keep a clock_hold.");
    }
    if (++idle_calls_ > std::max(timer_budget_, fewest_idle_calls) && moved) {
        idle_calls_ = 0;
        give_up("still running at " + format_duration(now) + ": a loop keeps advancing the clock, and no handler runs",
                "Use advance_until(), which has a limit, or raise context_options::timer_budget.");
    }
    return empty_polls_;
}

void budgets::spend_on_move(nanoseconds now, bool timer)
{
    constexpr std::uint64_t timers_between_looks = 1 << 17;

    moves_ += std::exchange(last_move_, now) != now ? 1U : 0U;
    timers_fired_ += timer ? 1U : 0U;
    const std::uint64_t spent = std::max(moves_, timers_fired_);
    if (spent > timer_budget_) [[unlikely]] {
        moves_ = timers_fired_ = 0;
        give_up("still running at " + format_duration(now) + ", after " + counted(timer_budget_, "timer") +
                    ": a periodic timer seems to keep this call going for ever",
                "Use advance(), advance_until() or run_for(), stop the timer, or raise context_options::timer_budget.");
    }
    if (spent % timers_between_looks == 0) [[unlikely]]
        look_at_real_time(now, spent);
}

// Unoptimised coroutines can take a minute to use the budget up, and that would look like a hang.
void budgets::look_at_real_time(nanoseconds now, std::uint64_t timers_spent)
{
    if (speak_up_at_ == nanoseconds::zero())
        speak_up_at_ = real_now() + std::chrono::seconds(3);
    if (real_now() < speak_up_at_)
        return;
    speak_up_at_ = nanoseconds::max();
    const std::string notice =
        with_pending("lockstep: still running at " + format_duration(now) + ", after " + counted(timers_spent, "timer"),
                     pending_(), "This call gives up after " + counted(timer_budget_, "timer") + ".\n");
    std::fputs(notice.c_str(), stderr);
}

void budgets::throw_spinning(nanoseconds now)
{
    handlers_this_instant_ = 0;
    give_up("livelock at " + format_duration(now) + ": " + counted(handler_budget_, "handler") +
                " ran and the clock never got to move",
            "Virtual time passes only when nothing is ready, so a handler that keeps posting itself stops it. Wait on "
            "a timer there, or raise context_options::handler_budget.");
}

void budgets::give_up(const std::string& problem, const char* remedy) const
{
    throw livelock_error(with_pending(problem, pending_(), remedy));
}

} // namespace lockstep::sim
