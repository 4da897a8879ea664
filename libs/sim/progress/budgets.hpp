#pragma once

#include "sim/progress/spin_watch.hpp"

#include <lockstep/context_options.hpp>
#include <lockstep/pending.hpp>

#include <functional>
#include <string_view>
#include <utility>

namespace lockstep::sim {

/// Tells a call that will never end from a long one, by counting. Each `count_` throws `livelock_error` when its
/// budget has run out, and starts that budget afresh. Real time decides only when a notice is printed.
class budgets
{
public:
    using nanoseconds = std::chrono::nanoseconds;

    /// `pending` is asked for each report.
    budgets(const context_options& options, std::function<pending_work()> pending)
        : handler_budget_(options.handler_budget), timer_budget_(options.timer_budget), pending_(std::move(pending))
    {}

    /// Names a call that waits for one thing, such as `block_on()`. The name is empty for `run()` and its kin.
    void name_call(std::string_view waiter) noexcept { waiter_ = waiter; }

    void begin_call(nanoseconds now) noexcept
    {
        moves_ = jumps_ = timers_fired_ = 0;
        last_move_ = now;
        watch_.begin_call();
    }

    /// The call has waited for the outside, so it is not spinning.
    void rest() noexcept { watch_.rest(); }

    /// A handler is about to run.
    [[gnu::always_inline]] void count_handler(nanoseconds now)
    {
        empty_polls_ = idle_calls_ = 0;
        if (now != instant_.time)
            instant_ = {now};
        if (++instant_.handlers > handler_budget_ || watch_.tick()) [[unlikely]]
            look_at_handlers(now);
    }

    /// A wait has begun on a timer that has already expired. `first` if no other timer was due.
    void note_expired_wait(nanoseconds now, bool first) noexcept;

    /// The clock may have moved, or a `timer` is about to fire, in a call that has no time at which it ends.
    [[gnu::always_inline]] void count_move(nanoseconds now, bool timer)
    {
        if (now != last_move_) {
            last_move_ = now;
            if (++moves_ > timer_budget_) [[unlikely]]
                throw_endless(now);
        }
        if (timer && ++timers_fired_ > timer_budget_) [[unlikely]]
            throw_endless(now);
    }

    /// The clock has jumped because nothing was ready.
    void note_jump() noexcept { ++jumps_; }

    /// A call has run no handler. `moved` if it has moved the clock. Returns how many have in a row at this instant.
    std::uint64_t count_empty_call(nanoseconds now, bool moved);

private:
    struct diagnosis
    {
        std::string problem;
        std::string remedy;
    };

    /// What has happened since the clock last moved.
    struct instant
    {
        nanoseconds time{};
        std::uint64_t handlers = 0;
        std::uint64_t expired_waits = 0;
        std::uint64_t expired_rounds = 0; ///< Many waits that begin together are one round, and no sign of a loop.
    };

    void look_at_handlers(nanoseconds now);
    [[noreturn]] void throw_endless(nanoseconds now);
    [[nodiscard]] bool too_many_expired_rounds() const noexcept;
    [[nodiscard]] diagnosis spinning(std::uint64_t handlers) const;
    [[nodiscard]] diagnosis endless(std::uint64_t spent) const;
    [[nodiscard]] static diagnosis polling();
    [[nodiscard]] static diagnosis idling();
    [[nodiscard]] std::string report(std::string_view state, nanoseconds now, const diagnosis& found) const;
    void speak_up(nanoseconds now, const diagnosis& found) const;

    std::uint64_t handler_budget_;
    std::uint64_t timer_budget_;
    std::function<pending_work()> pending_;
    spin_watch watch_;
    instant instant_;

    // Since the last handler.
    nanoseconds polled_at_{};
    std::uint64_t empty_polls_ = 0;
    std::uint64_t idle_calls_ = 0;

    // Since the call began.
    std::string_view waiter_;
    nanoseconds last_move_{};
    std::uint64_t moves_ = 0;
    std::uint64_t jumps_ = 0;
    std::uint64_t timers_fired_ = 0;
};

} // namespace lockstep::sim
