#include "sim/threads/spinners.hpp"

#include "sim/threads/scheduler.hpp"
#include "sim/threads/stacks.hpp"
#include <algorithm>

namespace lockstep::sim {
namespace {

// Only the member with the turn is sampled.
struct burst_of_samples
{
    const thread* member = nullptr;
    std::uint64_t number = 0;
    nanoseconds processor_time{};
    spin_detector detector{};
};

constinit burst_of_samples present_burst;

void block_as_spinner(thread& self, const char* action, const spin_detector::signature& loop, bool is_same) noexcept
{
    present_burst.member = nullptr;
    const machine_lock lock;
    if (!self.has_turn())
        return;
    scheduler& members = *scheduler::live();
    const bool is_fruitless = is_same && self.spin.resumed_in == members.turns() && self.account.effort() == 0;
    self.spin.fruitless_turns = is_fruitless ? self.spin.fruitless_turns + 1 : 0;
    self.spin.loop = loop;
    if (decider* const decisions = members.session().variation)
        decisions->note_cap(decision_kind::preempt, search_cap::turns);

    wait spinning({.action = action, .spins = true});
    spinning.block();
    if (self.is_member())
        self.spin.resumed_in = scheduler::live()->turns();
}

/// For a wait that is always met at one instruction.
void block_in_state(thread& self, const char* action, const platform::thread_sample& sample, bool is_same) noexcept
{
    block_as_spinner(self, action, spin_detector::signature::of({&sample, 1}),
                     is_same || sample.state == self.spin.loop.first_states.front().state);
}

void look_at_loop(thread& self, std::uint64_t burst, const ucontext_t& interrupted) noexcept
{
    if (present_burst.member != &self || present_burst.number != burst)
        present_burst = {&self, burst};

    // Two signals may come with no instruction between them.
    constexpr std::chrono::microseconds least_work(20);
    if (real_now(CLOCK_THREAD_CPUTIME_ID) - present_burst.processor_time < least_work)
        return;
    spin_detector& detector = present_burst.detector;
    const spin_detector::verdict found = detector.add(platform::sample_of(interrupted));
    present_burst.processor_time = real_now(CLOCK_THREAD_CPUTIME_ID);

    if (found == spin_detector::verdict::works)
        self.spin.works_in_burst = burst;
    else if (found == spin_detector::verdict::waits)
        block_as_spinner(self, "spins, and makes no call", detector.loop(), detector.is_same_loop(self.spin.loop));
}

} // namespace

void spinners::add(wait& blocking) noexcept
{
    spin_state& spin = blocking.waiter.spin;
    if (spin.fruitless_turns >= 2)
        --changes_;
    spin.changes_seen = changes_;
    spin.turns_waited = 0;
    waits_.push_back(blocking);
}

template <class Predicate>
bool spinners::wake_those(Predicate is_due) noexcept
{
    bool any = false;
    for (auto next = waits_.begin(); next != waits_.end();) {
        if (wait& each = *next++; each.waiter.spin.changes_seen != changes_ && is_due(each.waiter.spin)) {
            each.end(wake_reason::timed_out);
            any = true;
        }
    }
    return any;
}

void spinners::count_turn() noexcept
{
    wake_those([](spin_state& spin) { return ++spin.turns_waited >> std::min(spin.fruitless_turns, 20U) != 0; });
}

bool spinners::wake_if_changed() noexcept
{
    if (wake_those([](const spin_state&) { return true; }))
        return true;
    const auto found = std::ranges::find_if(waits_, [](const wait& each) { return each.waiter.spin.is_in_doubt; });
    if (found == waits_.end())
        return false;
    found->waiter.spin.runs_on = true;
    found->end(wake_reason::timed_out);
    return true;
}

bool spinners::any_may_work() const noexcept
{
    return std::ranges::any_of(waits_, [](const wait& each) { return each.waiter.spin.is_at_access; });
}

nanoseconds spinners::wake_as_last_resort() noexcept
{
    if (std::exchange(changes_when_stuck_, changes_) != changes_)
        stuck_since_ = real_now();
    waits_.front().waiter.spin.runs_on = true;
    waits_.front().end(wake_reason::timed_out);
    return real_now() - stuck_since_;
}

bool block_in_spin(thread& self, std::uint64_t state, bool is_in_doubt) noexcept
{
    const bool is_same = std::exchange(self.spin.runs_on, false);
    self.spin.is_at_access = true;
    self.spin.is_in_doubt = is_in_doubt;
    block_in_state(self, "spins, and makes no call", {state}, is_same);
    self.spin.is_at_access = self.spin.is_in_doubt = false;
    return self.spin.runs_on;
}

void answer_sample_request(thread& self, const ucontext_t& interrupted) noexcept
{
    const std::uint64_t burst = self.spin.request.exchange(0);
    if (burst == 0 || this_thread.member == nullptr || !self.has_turn())
        return;

    // The C library waits for what is real, and may hold a lock of the heap.
    const std::uintptr_t place = platform::program_counter_of(interrupted);
    const std::uintptr_t after_futex = self.spin.end_of_futex_wait;
    if (is_in_c_library(place) || this_thread.no_preemption != 0 || this_thread.active == nullptr) {
        self.spin.works_in_burst = burst;
    } else if (after_futex == 0) {
        look_at_loop(self, burst, interrupted);
    } else if (constexpr std::uintptr_t longest_instruction = 4;
               place < after_futex &&
               after_futex - place <= longest_instruction) { // the kernel will make the call again
        block_in_state(self, "waits on a futex, by a system call of its own", platform::sample_of(interrupted), false);
    }
}

} // namespace lockstep::sim
