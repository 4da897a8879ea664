// The scheduler's rules for a member that does not block: when its turn ends, and what its calls cost in time.

#include "sim/threads/scheduler.hpp"
#include "sim/threads/thread_reports.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace lockstep::sim {
namespace {

/// After this many times its free effort, a member that never blocks is taken to be waiting, and not working.
constexpr std::uint64_t patience = 16;

/// In a turn with nothing but polls, each takes as long as a yield.
constexpr auto weight_of_a_busy_poll = static_cast<std::uint64_t>(activity::yield);

} // namespace

bool scheduler::is_spinning(const thread& member) const noexcept
{
    return member.effort.load(std::memory_order_relaxed) + member.busy_polls * weight_of_a_busy_poll > free_effort_;
}

/// When the plain schedule ends the turn of `self`, which has used it up by this call.
scheduler::turn_end scheduler::plain_turn_end(const thread& self, activity last) noexcept
{
    if (last == activity::yield)
        return turn_end::now;

    // An allocator or a logger reads the clock under locks that we cannot see.
    if (last == activity::clock && !is_spinning(self))
        return self.must_yield ? turn_end::ask_at_next_call : turn_end::ask_after_another_turn;
    const std::size_t held = self.locks_held();
    if (held <= self.must_yield.value_or(0))
        return turn_end::now;

    // A thread that holds a lock would only make the others wait for it.
    constexpr std::int64_t longest_turn = 64 * turn_length;
    if (!is_spinning(self) && plain_turn_left_ >= -longest_turn)
        return turn_end::ask_after_another_turn;

    // If it loops, its turns could all end at the same call, where it holds what another thread keeps trying. So it is
    // watched for what may be a lap, and then stopped where it holds the fewest locks.
    if (overtime_.calls == 0)
        overtime_ = {.lap = guess_lap(), .fewest_locks = held};
    overtime_.fewest_locks = std::min(overtime_.fewest_locks, held);
    const std::uint32_t most = held == overtime_.fewest_locks ? overtime_.lap : 2 * overtime_.lap;
    return ++overtime_.calls > most ? turn_end::now : turn_end::ask_at_next_call;
}

/// In calls. A guess that is twice as long is made half as often, so long laps are covered and turns stay short.
std::uint32_t scheduler::guess_lap() noexcept
{
    constexpr std::uint32_t shortest = 32;
    constexpr std::uint32_t most_times_longer = 1024;
    const std::uint32_t length = shortest << std::countr_zero(drift_.next() | most_times_longer);
    return length + static_cast<std::uint32_t>(drift_.below(shortest));
}

/// Turns of one length could keep in step with a loop for ever, which real threads do not.
std::int64_t scheduler::length_of_turn(const thread& member) noexcept
{
    return is_spinning(member) ? 1 + static_cast<std::int64_t>(drift_.below(2 * turn_length - 1)) : turn_length;
}

void scheduler::renew_turn(thread& member) noexcept
{
    plain_turn_left_ = turn_length;
    overtime_ = {};
    member.must_yield.reset();
}

void scheduler::end_turn(thread& self, activity last) noexcept
{
    // What is done once in a process must not shift the turns of the first run that does it.
    if (self.initialisers != 0 && last != activity::yield && !is_spinning(self)) {
        self.turn_left += static_cast<std::uint16_t>(last);
        return;
    }

    bool over = false;
    if (!choices_.cuts_off() && last != activity::release && self.turn_left <= 0) {
        plain_turn_left_ -= turn_length - self.turn_left.exchange(turn_length);
        const turn_end when = plain_turn_end(self, last);
        if (when == turn_end::ask_at_next_call)
            self.turn_left = 0;
        else if (when == turn_end::ask_after_another_turn && plain_turn_left_ < -turn_length) // it may be in step
            self.turn_left -= static_cast<std::int64_t>(drift_.below(turn_length / 2));
        over = when == turn_end::now;
    }
    if (over) {
        const std::uint32_t polls = std::exchange(self.polls_in_turn, 0);
        const bool only_polls = !std::exchange(self.has_worked, false) && session_.finds_busy_waits();
        self.busy_polls += only_polls ? polls : 0;
        renew_turn(self);
        catch_up();
        spinners_.note_change();
        spinners_.count_turn();
        if (is_spinning(self))
            charge(self, only_polls ? polls : 0);
    }

    if (live_ == this) {
        thread* const next = choices_.pick_at_call(self, last, over);
        if (next == nullptr)
            hand_over();
        else if (next != &self)
            give_turn(*next);
    }

    // A yield that lets another run may be a step of work that they share, so most of it is taken back.
    if (last == activity::yield && running_ != &self)
        self.effort = self.effort - std::min<std::uint64_t>(self.effort, static_cast<unsigned>(last) * 3 / 4);
    park(self);
}

/// Moves the clock for a member that keeps making calls and never blocks, as real time would pass. For a long while the
/// charge is about what the calls really cost, so that honest work meets no timeout. Then it doubles again and again,
/// so that even a long wait is soon over.
void scheduler::charge(thread& spinner, std::uint32_t busy_polls) noexcept
{
    const std::uint64_t effort = spinner.effort.load(std::memory_order_relaxed);
    if (effort <= spinner.effort_charged)
        return;
    const std::uint64_t units =
        effort - std::min(effort, std::max(std::exchange(spinner.effort_charged, effort), free_effort_));
    const std::uint64_t working_effort = patience * free_effort_;
    if (std::exchange(spinner.moved_bytes, false) && effort > working_effort / 2)
        spinner.effort = spinner.effort_charged = working_effort / 2;
    admit_returned();
    if (!std::ranges::all_of(ready_, [&](const thread& each) { return is_spinning(each); }))
        return;
    if (spin_.count(long_run::no_budget) == long_run::finding::slow)
        report_spin(*this, spinner, long_run::finding::slow);

    // A loop that only waits is as good as blocked, and whoever is settling wants no time to pass.
    const std::uint64_t waiting_effort = std::max(spinner.effort_charged, working_effort) - working_effort;
    if (!settling_.empty())
        return waiting_effort != 0 ? settling_.front().end(wake_reason::timed_out) : void();

    const nanoseconds next = next_deadline();
    if (next != never && next == possible_timers.next())
        return possible_timers.run_next();

    const double doublings = static_cast<double>(waiting_effort) * 8 / static_cast<double>(free_effort_);
    const double cost =
        static_cast<double>(units + busy_polls * weight_of_a_busy_poll) * 16 * std::exp2(std::min(doublings, 64.0));
    const nanoseconds room = std::min(next, clock().horizon()) - clock().now();
    const nanoseconds length = cost < static_cast<double>(room.count()) ? nanoseconds(std::llround(cost)) : room;

    // Without a deadline or a look at the clock, no length of time would end it.
    const bool ends_with_time = (next != never || spinner.read_clock) && doublings < 64;

    // A look at the clock before a long piece of work does not make that a loop which waits for time.
    constexpr std::uint64_t longest_lap = 1 << 16;
    if (effort / longest_lap != (effort - units) / longest_lap)
        spinner.read_clock = false;
    if (ends_with_time && !outside_->keeps_clock(length)) {
        move_clock(clock().now() + length);
        turns_this_instant_.reset();
    }

    // An outsider may have answered just before it ended, which the loop must get to see.
    constexpr int turns_to_notice = 1024;
    turns_to_notice_answer_ = outside_->may_answer() ? turns_to_notice : std::max(turns_to_notice_answer_ - 1, 0);

    if (clock().now() == next) {
        // That may be what it was waiting for, so what it does next is free.
        constexpr std::uint64_t respite = 2048;
        spin_.reset();
        spinner.effort_charged = std::max(std::min(spinner.effort_charged, effort - units), respite);
        spinner.effort = spinner.effort_charged - respite;
        if (const auto found = moves_.count(session_.options().timer_budget); found != long_run::finding::nothing)
            report_endless_timers(*this, found);
        if (live_ == this)
            catch_up();
    } else if (doublings >= 64 && (turns_to_notice_answer_ == 0 || spin_.age() > session_.options().real_time_limit)) {
        note_progress(spinner);
        spin_.reset();
        report_spin(*this, spinner, long_run::finding::exhausted);
    }
}

/// Moves the clock for members that do block, but never all at once. `cost` is that of the turn that has ended.
void scheduler::charge_turn(nanoseconds cost) noexcept
{
    const nanoseconds next = next_deadline();
    if (!settling_.empty() || !session_.finds_busy_waits() || (next == never && (cost == never || !clock_was_read_)))
        return;
    if (next != never && next == possible_timers.next())
        return possible_timers.run_next();

    const nanoseconds length = std::min(cost, std::min(next, clock().horizon()) - clock().now());
    if (outside_->keeps_clock(length) || live_ != this)
        return;
    move_clock(clock().now() + length);
    if (clock().now() == next) {
        progress_.note_deadline();
        catch_up();
    }
}

} // namespace lockstep::sim
