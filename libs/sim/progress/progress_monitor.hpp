#pragma once

// Is this run getting anywhere?
//
// A run that is stuck without being blocked repeats something, and never does the next greater thing. So each thing
// that can repeat is counted, the greater thing is *progress* and starts that count afresh, and a count that passes its
// budget is a livelock. That is the whole definition:
//
//   What repeats                           Progress                          Budget
//   steps: handlers, or turns              the clock moves                   handler_budget
//   waits on a timer that has expired      the clock moves                   a 16th of that, and at least a million
//   polls that find nothing                the clock moves, a handler runs   handler_budget
//   calls that run no handler              a handler runs                    timer_budget, and at least a million
//   moves of the clock, and timers         the test makes its next call      timer_budget
//   sleeps of a bare context's thread      the test makes its next call      timer_budget, and at least a million
//   turns in which a busy member pays      the clock reaches a deadline      none: see `bill::is_hopeless`
//   moves on the way to the test's own     none                              none, since they end
//     deadline
//   turns of a program that only ticks     a thread starts or ends, or       150,000, and ten minutes of virtual time
//                                          bytes are sent or written
//
// Verdicts come from these counts alone, so every run gets the same one. Real time decides only when to print a notice.

#include "sim/clock/virtual_clock.hpp"

#include <lockstep/context_options.hpp>

#include <algorithm>
#include <limits>
#include <utility>

namespace lockstep::sim {

/// After this much real time, whatever may be stuck says what it is doing. The manual promises three seconds.
inline constexpr std::chrono::milliseconds notice_after{2500};

enum class finding
{
    nothing,
    slow,     ///< It has gone on for `notice_after`. This is found once.
    exhausted ///< The count has passed its budget.
};

/// One row of the table above.
class repetition
{
public:
    static constexpr std::uint64_t no_budget = std::numeric_limits<std::uint64_t>::max();

    /// Of the real time between two looks, more than `longest_gap` is taken to have gone on other work.
    explicit repetition(std::uint64_t budget, nanoseconds longest_gap = std::chrono::milliseconds(250)) noexcept
        : budget_(budget), longest_gap_(longest_gap)
    {}

    /// Counts one more. Returns true if that is over the budget.
    [[gnu::always_inline]] bool add() noexcept { return ++count_ > budget_; }

    /// The same, with a look at `real_clock` now and then. An exhausted count begins again.
    finding add_and_time(nanoseconds (&real_clock)() noexcept = monotonic_time) noexcept
    {
        if (add())
            return reset(), finding::exhausted;
        if (count_ % between_looks != 0)
            return finding::nothing;
        const nanoseconds before = std::exchange(looked_at_, real_clock());
        age_ = count_ == between_looks ? nanoseconds::zero() : age_ + std::min(looked_at_ - before, longest_gap_);
        return age_ >= notice_after && is_untold() ? finding::slow : finding::nothing;
    }

    /// True for the first caller, who is to print a notice.
    bool is_untold() noexcept { return !std::exchange(told_, true); }

    [[gnu::always_inline]] void reset() noexcept { count_ = 0; }

    [[nodiscard]] std::uint64_t count() const noexcept { return count_; }
    [[nodiscard]] std::uint64_t budget() const noexcept { return budget_; }
    [[nodiscard]] bool is_exhausted() const noexcept { return count_ > budget_; }

    /// The real time that the count has taken, as of the last look.
    [[nodiscard]] nanoseconds age() const noexcept { return count_ >= between_looks ? age_ : nanoseconds::zero(); }

private:
    static constexpr std::uint64_t between_looks = 1024;

    static nanoseconds monotonic_time() noexcept { return real_now(); }

    std::uint64_t count_ = 0;
    std::uint64_t budget_;
    nanoseconds longest_gap_;
    nanoseconds looked_at_{};
    nanoseconds age_{};
    bool told_ = false;
};

/// The counts of a session, or of a context's handlers. Its user adds to them, and tells it of progress.
class progress_monitor
{
public:
    explicit progress_monitor(const context_options& options) noexcept
        : steps(options.handler_budget),
          expired_waits(std::max(options.handler_budget / 16, million)), // each costs many times what a post does
          polls(std::max<std::uint64_t>(options.handler_budget, 1064)),  // io_context::run_for ends with so many
          idle_calls(std::max(options.timer_budget, million)),
          moves(options.timer_budget),
          timers(options.timer_budget),
          sleeps(std::max(options.timer_budget, million), never)
    {}

    [[gnu::always_inline]] void note_handler() noexcept
    {
        polls.reset();
        idle_calls.reset();
    }

    [[gnu::always_inline]] void note_move() noexcept
    {
        steps.reset();
        expired_waits.reset();
    }

    void note_deadline() noexcept { paid_turns.reset(); }

    void note_call() noexcept
    {
        moves.reset();
        timers.reset();
        sleeps.reset();
    }

    void note_output(nanoseconds now) noexcept
    {
        ticks.reset();
        output_at_ = now;
    }

    [[nodiscard]] bool only_ticks(nanoseconds now) const noexcept
    {
        return ticks.count() >= ticks.budget() && now - output_at_ >= std::chrono::minutes(10);
    }

    [[nodiscard]] nanoseconds last_output() const noexcept { return output_at_; }

    repetition steps;
    repetition expired_waits;
    repetition polls;
    repetition idle_calls;
    repetition moves;
    repetition timers;
    repetition sleeps;
    repetition paid_turns{repetition::no_budget};
    repetition bounded_moves{repetition::no_budget};
    repetition ticks{150'000};

private:
    static constexpr std::uint64_t million = 1'000'000;

    nanoseconds output_at_{};
};

} // namespace lockstep::sim
