#pragma once

#include "sim/threads/thread.hpp"

// How a thread gives up its turn and gets it back.
namespace lockstep::sim {

/// A call that did not block. Its value is what it counts towards a turn, and towards being taken for a spin.
enum class activity : std::uint16_t
{
    release = 0, ///< It has taken a lock, let go of all or woken a thread. Only a varied schedule changes there.
    lock = 1,
    poll = 2,       ///< A look at a descriptor, or a wait with no time in it.
    failed_try = 3, ///< Of a lock.
    clock = 4,
    yield = 256
};

/// On the plain schedule, members that never block take turns this long.
inline constexpr std::int64_t turn_length = 64;

void end_turn(thread& self, activity last) noexcept;

/// Whether `count` would do no more than `add_effort`.
inline bool counts_quietly(const thread& self, activity call) noexcept
{
    return self.turn_left.load(std::memory_order_relaxed) > static_cast<std::uint16_t>(call) && !self.varied &&
           (self.initialisers | this_thread.no_preemption) == 0;
}

inline void add_effort(thread& self, activity call) noexcept
{
    const auto weight = static_cast<std::uint16_t>(call);
    self.turn_left.store(self.turn_left.load(std::memory_order_relaxed) - weight, std::memory_order_relaxed);
    self.effort.store(self.effort.load(std::memory_order_relaxed) + weight, std::memory_order_relaxed);
}

/// Counts a call of the running member, and now and then lets the others run.
inline void count(thread& self, activity call) noexcept
{
    if (this_thread.no_preemption != 0)
        return;
    const bool is_quiet = counts_quietly(self, call);
    add_effort(self, call);
    self.polls_in_turn += call == activity::poll ? 1U : 0U;
    self.has_worked = self.has_worked || call == activity::lock;
    if (!is_quiet) [[unlikely]]
        end_turn(self, call);
}

/// The same, if the calling thread is a member.
inline void count(activity call) noexcept
{
    if (thread* const self = this_thread.member)
        count(*self, call);
}

/// The calling member has woken a thread that wants what it has let go of. Its next lock call ends its turn, or a loop
/// that holds that whenever it blocks would starve the others.
inline void yield_soon(thread& self) noexcept
{
    self.turn_left.store(std::min<std::int64_t>(self.turn_left, 0), std::memory_order_relaxed);
    self.must_yield = self.locks_held();
}

/// Ends an owed turn at once, after a call that gives up what can be taken back with no call.
inline void yield_if_due() noexcept
{
    if (thread* const self = this_thread.member; self != nullptr && self->must_yield)
        count(*self, activity::lock);
}

/// The calling member may have let another go on, which a real kernel could run at once.
inline void note_release(thread& self) noexcept
{
    if (self.varied && self.locks_held() == 0 && this_thread.no_preemption == 0) [[unlikely]]
        end_turn(self, activity::release);
}

/// The same after a call that gives other threads something to see, whether or not one waits. Returns its `result`.
template <class Result>
Result then_release(Result result) noexcept
{
    if (thread* const self = this_thread.member; self != nullptr && result >= 0)
        note_release(*self);
    return result;
}

/// Counts a call on something that has no record in the machine, but that other members use too.
inline void count_shared_call() noexcept
{
    count(activity::poll);
    if (thread* const self = this_thread.member)
        self->touched.machine = true;
}

/// Adds a read or write to the effort of a member. It does not shorten the turn, so that writing a log leaves the
/// schedule alone.
inline void add_transfer(thread& self) noexcept
{
    constexpr std::uint64_t weight = 32;
    self.effort.store(self.effort.load(std::memory_order_relaxed) + weight, std::memory_order_relaxed);
    self.moved_bytes = self.has_worked = true;
}

/// Counts a write to a file of the kernel, which ends a turn only in a loop that has long not blocked.
inline void count_file_write() noexcept
{
    constexpr std::uint64_t long_effort = 1 << 20;
    if (thread* const self = this_thread.member) {
        add_transfer(*self);
        if (self->effort.load(std::memory_order_relaxed) > long_effort)
            count(*self, activity::poll);
    }
}

/// The calling thread has got something done, so it is not spinning.
inline void note_progress(thread& self) noexcept
{
    self.effort.store(0, std::memory_order_relaxed);
    self.effort_charged = self.busy_polls = 0;
    self.polls_in_turn = 0;
    self.read_clock = false;
}

/// Lets the other members run during a call that waits in the kernel. It does nothing on any other thread.
class away_scope
{
public:
    /// If the call `paces` the clock, that runs no faster than real time meanwhile, and there is no deadlock.
    explicit away_scope(const char* action, bool paces = true) noexcept;
    away_scope(const away_scope&) = delete;
    away_scope& operator=(const away_scope&) = delete;
    ~away_scope();

private:
    thread* self_;
};

// The rest need the `machine_lock`.

/// Sleeps until `self` may run.
void park(thread& self) noexcept;

/// `sleeper`'s wait has ended. If a member has `called` it, a survivor becomes a member.
void unblock(thread& sleeper, bool called) noexcept;

/// A member that has lost its turn waits for the next.
void come_back(thread& self) noexcept;

} // namespace lockstep::sim
