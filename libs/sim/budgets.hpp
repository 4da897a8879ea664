#pragma once

#include <lockstep/context_options.hpp>
#include <lockstep/pending.hpp>

#include <functional>
#include <utility>

namespace lockstep::sim {

/// Tells a call that will never end from a long one, by counting. Each `count_` throws `livelock_error` when its
/// budget has run out, and starts that budget afresh.
class budgets
{
public:
    using nanoseconds = std::chrono::nanoseconds;

    /// `pending` is asked for each report.
    budgets(const context_options& options, std::function<pending_work()> pending)
        : handler_budget_(options.handler_budget), timer_budget_(options.timer_budget), pending_(std::move(pending))
    {}

    void begin_call(nanoseconds now) noexcept
    {
        moves_ = timers_fired_ = 0;
        last_move_ = now;
        speak_up_at_ = {};
    }

    /// A handler is about to run.
    [[gnu::always_inline]] void count_handler(nanoseconds now)
    {
        empty_polls_ = idle_calls_ = 0;
        if (now != instant_) {
            instant_ = now;
            handlers_this_instant_ = 0;
        }
        if (++handlers_this_instant_ > handler_budget_) [[unlikely]]
            throw_spinning(now);
    }

    /// The clock may have moved, or a `timer` is about to fire, in a call that has no time at which it ends.
    [[gnu::always_inline]] void count_move(nanoseconds now, bool timer)
    {
        if (now != last_move_ || timer)
            spend_on_move(now, timer);
    }

    /// A call has run no handler. `moved` if it has moved the clock. Returns how many have in a row at this instant.
    std::uint64_t count_empty_call(nanoseconds now, bool moved);

private:
    void spend_on_move(nanoseconds now, bool timer);
    void look_at_real_time(nanoseconds now, std::uint64_t timers_spent);
    [[noreturn]] void throw_spinning(nanoseconds now);
    [[noreturn]] void give_up(const std::string& problem, const char* remedy) const;

    std::uint64_t handler_budget_;
    std::uint64_t timer_budget_;
    std::function<pending_work()> pending_;

    nanoseconds instant_{};
    std::uint64_t handlers_this_instant_ = 0;
    nanoseconds polled_at_{};
    std::uint64_t empty_polls_ = 0;
    std::uint64_t idle_calls_ = 0;
    nanoseconds last_move_{};
    std::uint64_t moves_ = 0;
    std::uint64_t timers_fired_ = 0;
    nanoseconds speak_up_at_{}; // real time; zero until a call has run long
};

} // namespace lockstep::sim
