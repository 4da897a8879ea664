#pragma once

#include "sim/threads/wait.hpp"

#include <csignal>
#include <set>

namespace lockstep::sim {

class scheduler;

/// False if the kernel has put it to sleep until something happens.
bool is_running_in_kernel(const thread& other) noexcept;

/// Whether the program handles the signal `number`. Sets `action`.
bool has_handler(int number, struct sigaction& action) noexcept;

bool has_child_processes() noexcept;
bool has_alarm() noexcept;

/// The calling thread asks whether a child has ended, so a loop that sleeps in between is waiting for it.
void note_child_is_polled() noexcept;

/// The calling thread is about to wait for a signal. If it is a member, and only a stranger can send one, that is
/// printed: there is no other member to report it.
void note_signal_wait() noexcept;

/// Keeps a simulation's clock from racing ahead of what is real: outsiders, child processes and kernel descriptors.
///
/// - The clock stands while an outsider runs, or a `clock_hold` is kept.
/// - It runs no faster than real time while a member waits for something outside, or an outsider takes a short sleep.
/// - Either ends after `real_time_limit` with no answer.
///
/// All of it needs the `machine_lock`.
class outside_watch
{
public:
    explicit outside_watch(scheduler& members) noexcept : members_(members) {}

    void add_if_concerned(wait& blocking) noexcept;
    void add_away(thread& member) noexcept { away_.push_back(member); }

    /// Ends the waits whose real descriptors are ready, or whose real deadlines have passed.
    void poll() noexcept
    {
        if (!waits_.empty())
            poll_waits();
    }

    /// Whether the clock may not yet move by `gap`. With `never`, whether it is too early to call it a deadlock.
    [[nodiscard]] bool keeps_clock(nanoseconds gap) noexcept;

    /// After that: waits a short while, or until `ring()`.
    void pass_real_time() noexcept;
    void ring() noexcept { bell_.ring_on_unlock(); }

    /// Whether anything but a member could change what a member sees.
    [[nodiscard]] bool may_answer() const noexcept;

    /// `outsider`, or something unknown, has woken a member.
    void note_answer(thread* outsider) noexcept;
    void note_move() noexcept;

    /// Until no child is left.
    bool child_is_polled = false;

private:
    enum class expectation
    {
        none,
        possible, ///< A thread or a signal could still come, but nothing says that one will.
        likely,
        certain ///< It is what a member waits for, so there is no deadlock.
    };

    struct outlook
    {
        expectation answer = expectation::none;
        bool napping = false; ///< An outsider takes a short sleep, which has a bound of its own.
    };

    [[nodiscard]] outlook expected() noexcept;
    [[nodiscard]] bool any_running(nanoseconds waited) noexcept;
    [[nodiscard]] bool is_held(nanoseconds waited) noexcept;
    void gather(std::vector<pollfd>& watched) const noexcept;
    void poll_waits() noexcept;

    scheduler& members_;
    chain<wait, &wait::in_list> waits_;
    chain<thread, &thread::in_queue> away_;
    std::set<int> asked_;        // descriptors, since the last answer
    std::vector<pollfd> polled_; // grown as a wait begins, since a signal handler's write to a pipe leads to a poll
    sim::bell bell_;

    // All in real time.
    std::optional<nanoseconds> kept_since_; // the clock has not moved since
    nanoseconds looked_at_{};
    nanoseconds unanswered_{};
    nanoseconds ran_for_{}; // the part of that in which an outsider ran
    nanoseconds pause_{};
    bool told_ = false;
};

/// Marks an outsider's real sleep, which is often a job that a member waits for.
class outsider_sleep
{
public:
    explicit outsider_sleep(nanoseconds length) noexcept;
    outsider_sleep(const outsider_sleep&) = delete;
    outsider_sleep& operator=(const outsider_sleep&) = delete;
    ~outsider_sleep();

private:
    thread* self_;
    nanoseconds length_;
};

/// Marks an outsider's wait until `time`, which may be null. A short one counts as a sleep.
class outsider_wait
{
public:
    outsider_wait(clockid_t id, const timespec* time) noexcept;

private:
    std::optional<outsider_sleep> nap_;
};

/// An outsider waits for another thread, so it is no loop that only polls and sleeps.
inline void note_outsider_waits() noexcept
{
    if (thread* const self = this_thread.self)
        self->slept.store({}, std::memory_order_relaxed);
}

} // namespace lockstep::sim
