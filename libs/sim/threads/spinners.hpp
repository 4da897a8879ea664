#pragma once

#include "sim/threads/wait.hpp"

#include <ucontext.h>

namespace lockstep::sim {

/// The members that wait with no call: in a loop such as `while (!go);`, or on a futex that they ask the kernel for
/// themselves. Each is blocked inside a signal handler, or at an access to memory. Where in its loop it stopped makes
/// no difference, so the run still repeats, as long as `spin_detector` knows the loop again.
///
/// Nothing tells when such a wait is over. So a spinner is given the turn again if another member has run since: when
/// nobody else is ready, and otherwise after 1, 2, 4 and so on turns. A turn is fruitless if it ends in the same loop
/// with no call made. From the second in a row it is taken to have changed nothing, so that spinners let each other
/// rest.
///
/// All of it needs the `machine_lock`.
class spinners
{
public:
    [[nodiscard]] bool empty() const noexcept { return waits_.empty(); }
    void add(wait& blocking) noexcept;

    /// A turn begins, or anything else happens that a spinner may be waiting for.
    void note_change() noexcept { ++changes_; }

    /// A turn has ended. Wakes those whose time has come.
    void count_turn() noexcept;

    /// Nobody is ready. Wakes all that may have something to see, or else one that may be working after all, and
    /// returns whether there are any.
    bool wake_if_changed() noexcept;

    /// Nothing else can happen. Wakes one all the same, for what a signal handler may have done. Returns for how long,
    /// in real time, that has been in vain.
    nanoseconds wake_as_last_resort() noexcept;

    /// Whether one was blocked at an access, where work that is not instrumented looks like a spin.
    [[nodiscard]] bool any_may_work() const noexcept;

private:
    template <class Predicate>
    bool wake_those(Predicate is_due) noexcept;

    chain<wait, &wait::in_list> waits_;
    std::uint64_t changes_ = 1;
    std::uint64_t changes_when_stuck_ = 0;
    nanoseconds stuck_since_{};
};

/// `self` has come back to an access in the same `state`. Returns true if it is to run on before it next looks for
/// that.
bool block_in_spin(thread& self, std::uint64_t state, bool is_in_doubt) noexcept;

/// Called by the signal handler of `self`, which blocks in it if it is found to be waiting.
void answer_sample_request(thread& self, const ucontext_t& interrupted) noexcept;

} // namespace lockstep::sim
