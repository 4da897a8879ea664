#include "sim/schedule/turn_policy.hpp"

#include <bit>
#include <cmath>

namespace lockstep::sim {
namespace {

constexpr auto weight_of_a_yield = static_cast<std::uint64_t>(activity::yield);

} // namespace

turn_policy::turn_policy(std::uint64_t handler_budget, turn_account& first) noexcept
    : handler_budget_(handler_budget), free_effort_(std::max<std::uint64_t>(handler_budget / 4, 1 << 14))
{
    first.left_ = 1;
    note_jump();
}

bool turn_policy::is_busy(const turn_account& member) const noexcept
{
    return member.effort() + member.busy_polls_ * weight_of_a_yield > free_effort_;
}

void turn_policy::renew(turn_account& member) noexcept
{
    left_ = turn_length;
    overtime_ = {};
    member.must_yield_.reset();
}

void turn_policy::begin_turn(turn_account& member) noexcept
{
    renew(member);
    member.is_starving_ = false;

    // Turns of one length could keep in step with a loop for ever, which real threads do not.
    member.left_ = is_busy(member) ? 1 + static_cast<std::int64_t>(drift_.below(2 * turn_length - 1)) : turn_length;
}

bool turn_policy::excuses(turn_account& member, activity last) const noexcept
{
    if (last == activity::yield || is_busy(member))
        return false;
    member.left_ += static_cast<std::uint16_t>(last);
    return true;
}

bool turn_policy::ends_turn(turn_account& member, activity last, std::size_t locks, bool finds_busy_waits) noexcept
{
    if (last == activity::release || member.left() > 0)
        return false;
    left_ -= turn_length - member.left_.exchange(turn_length);
    switch (when_to_end(member, last, locks)) {
    case turn_end::ask_at_next_call:
        member.left_ = 0;
        return false;
    case turn_end::ask_after_another_length:
        if (left_ < -turn_length) // it may be in step with a loop
            member.left_ -= static_cast<std::int64_t>(drift_.below(turn_length / 2));
        return false;
    case turn_end::now:
        break;
    }
    const std::uint32_t polls = std::exchange(member.polls_in_turn_, 0);
    busy_polls_ = !std::exchange(member.has_worked_, false) && finds_busy_waits ? polls : 0;
    member.busy_polls_ += busy_polls_;
    renew(member);
    return true;
}

turn_policy::turn_end turn_policy::when_to_end(const turn_account& member, activity last, std::size_t locks) noexcept
{
    if (last == activity::yield)
        return turn_end::now;

    // An allocator or a logger reads the clock under locks that we cannot see.
    if (last == activity::clock && !is_busy(member))
        return member.must_yield_ ? turn_end::ask_at_next_call : turn_end::ask_after_another_length;
    if (locks <= member.must_yield_.value_or(0))
        return turn_end::now;
    if (constexpr std::int64_t longest_turn = 64 * turn_length; !is_busy(member) && left_ >= -longest_turn)
        return turn_end::ask_after_another_length;

    // If it loops, its turns could all end at the same call, where it holds what another thread keeps trying. So it is
    // watched for what may be a lap, and then stopped where it holds the fewest locks.
    if (overtime_.calls == 0)
        overtime_ = {.lap = guess_lap(), .fewest_locks = locks};
    overtime_.fewest_locks = std::min(overtime_.fewest_locks, locks);
    const std::uint32_t most = locks == overtime_.fewest_locks ? overtime_.lap : 2 * overtime_.lap;
    return ++overtime_.calls > most ? turn_end::now : turn_end::ask_at_next_call;
}

/// In calls. A guess that is twice as long is made half as often, so long laps are covered and turns stay short.
std::uint32_t turn_policy::guess_lap() noexcept
{
    constexpr std::uint32_t shortest = 32;
    constexpr std::uint32_t most_times_longer = 1024;
    const std::uint32_t length = shortest << std::countr_zero(drift_.next() | most_times_longer);
    return length + static_cast<std::uint32_t>(drift_.below(shortest));
}

void turn_policy::refund_yield(turn_account& member) noexcept
{
    member.effort_ = member.effort() - std::min(member.effort(), weight_of_a_yield * 3 / 4);
}

std::optional<bill> turn_policy::make_bill(turn_account& member) const noexcept
{
    const std::uint64_t effort = member.effort();
    if (!is_busy(member) || effort <= member.effort_charged_)
        return std::nullopt;
    const std::uint64_t from = std::min(effort, std::max(std::exchange(member.effort_charged_, effort), free_effort_));

    // One that moves bytes is working, however long it goes on.
    const std::uint64_t working_effort = 16 * free_effort_;
    if (member.take_moved_bytes() && effort > working_effort / 2)
        member.effort_ = member.effort_charged_ = working_effort / 2;

    constexpr double price = 16;
    constexpr double most_doublings = 64;
    const std::uint64_t waiting_effort = std::max(member.effort_charged_, working_effort) - working_effort;
    const double doublings = static_cast<double>(waiting_effort) * 8 / static_cast<double>(free_effort_);
    return bill{.cost = static_cast<double>(effort - from + busy_polls_ * weight_of_a_yield) * price *
                        std::exp2(std::min(doublings, most_doublings)),
                .only_waits = waiting_effort != 0,
                .is_hopeless = doublings >= most_doublings,
                .from = from,
                .to = effort};
}

bool turn_policy::watches_clock(turn_account& member, const bill& due) noexcept
{
    // A look at the clock before a long piece of work does not make that a loop which waits for time.
    constexpr std::uint64_t longest_lap = 1 << 16;
    return std::exchange(member.read_clock_, member.read_clock_ && due.from / longest_lap == due.to / longest_lap);
}

void turn_policy::grant_respite(turn_account& member, const bill& paid) noexcept
{
    constexpr std::uint64_t respite = 2048;
    member.effort_charged_ = std::max(std::min(member.effort_charged_, paid.from), respite);
    member.effort_ = member.effort_charged_ - respite;
}

void turn_policy::note_block(turn_account& member, std::uint32_t weight) noexcept
{
    clock_was_read_ = clock_was_read_ || member.read_clock_;
    weight_of_turn_ = weight;
    member.rest();
}

nanoseconds turn_policy::count_turn(bool has_deadline) noexcept
{
    const std::uint32_t weight = std::exchange(weight_of_turn_, 1);
    turns_since_jump_ += weight;
    if (turns_since_jump_ <= free_until_)
        return {};
    if (turns_since_jump_ > handler_budget_ / 2)
        return has_deadline ? never : nanoseconds::zero();
    return has_deadline || clock_was_read_ ? weight * cost_of_a_turn : nanoseconds::zero();
}

void turn_policy::note_jump() noexcept
{
    turns_since_jump_ = 0;
    free_until_ = std::max(handler_budget_ / 128, std::min<std::uint64_t>(handler_budget_ / 4, 100'000));
    clock_was_read_ = false;
}

} // namespace lockstep::sim
