#pragma once

#include "platform/event_count.hpp"
#include "sim/progress/spin_detector.hpp"
#include "sim/schedule/thread_move.hpp"
#include "sim/threads/machine_lock.hpp"
#include "sim/threads/signal_stack.hpp"
#include "symbols/stack.hpp"

#include <boost/intrusive/list.hpp>

#include <pthread.h>
#include <sys/types.h>

#include <algorithm>
#include <memory>
#include <optional>

namespace lockstep::net {
struct host_state;
}

namespace lockstep::sim {

class wait;

using hook = boost::intrusive::list_member_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>>;

/// The items that are linked through their member `Hook`. An item leaves it when it is destroyed.
template <class Item, hook Item::* Hook>
using chain = boost::intrusive::list<Item, boost::intrusive::member_hook<Item, hook, Hook>,
                                     boost::intrusive::constant_time_size<false>>;

enum class thread_role
{
    outsider, ///< Runs freely, on the real clock, and waits in the C library.
    member,   ///< Takes turns with the other members of the live simulation.
    survivor  ///< Was a member. Runs freely, but waits in the machine, and is a member again when one wakes it.
};

enum class thread_status
{
    running,
    ready,     ///< Waits for its turn.
    blocked,   ///< In a `wait`.
    away,      ///< A member that has given up its turn for a call that waits in the kernel.
    overtaken, ///< A member that lost its turn in such a call, because lockstep does not replace it, or in long work.
    abandoned  ///< Its simulation got stuck, and it will never run again.
};

/// A lock, with the way to let go of it if its holder is abandoned.
struct held_lock
{
    void* address;
    void (*release)(void*) noexcept;
    bool keeps_others_out = true; ///< A future's whole task runs inside a `call_once` that no other thread wants.
    bool is_mutex = false;
};

/// Shows a thread a later time, once it has read the clock a given number of times.
struct clock_probe
{
    const void* asker = nullptr;
    std::uint64_t reads = 0;
    std::uint64_t honest_reads = 0; ///< Zero for all. As many again show `time`.
    nanoseconds time{};
};

/// What is known of a member that may wait with no call. See `spinners`.
struct spin_state
{
    // Between its watcher and its signal handler.
    std::atomic<std::uint64_t> request{0}; ///< The burst that a sample is wanted for.
    std::atomic<std::uintptr_t> end_of_futex_wait{0};
    std::atomic<std::uint64_t> works_in_burst{0};

    std::uint64_t sampled_in_burst = 0;
    spin_detector::signature loop{};
    std::uint64_t resumed_in = 0; ///< The number of the turn.
    std::uint64_t changes_seen = 0;
    std::uint64_t turns_waited = 0;
    unsigned fruitless_turns = 0;
};

/// What the machine knows of a thread. Others touch it only under the `machine_lock`.
struct thread : std::enable_shared_from_this<thread>
{
    [[nodiscard]] bool is_member() const noexcept { return role == thread_role::member; }
    [[nodiscard]] bool is_survivor() const noexcept { return role == thread_role::survivor; }
    [[nodiscard]] bool has_turn() const noexcept { return is_member() && status == thread_status::running; }

    [[nodiscard]] std::size_t locks_held() const noexcept
    {
        return static_cast<std::size_t>(std::ranges::count_if(held, held + held_count, &held_lock::keeps_others_out));
    }

    void hold(held_lock lock) noexcept
    {
        if (held_count < std::size(held))
            held[held_count++] = lock;
    }

    /// Returns false if it was not known to hold that.
    bool let_go(const void* address) noexcept
    {
        if (held_count != 0 && held[held_count - 1].address == address) [[likely]]
            return --held_count, true;
        for (std::size_t index = held_count; index-- > 0;) {
            if (held[index].address == address) {
                held[index] = held[--held_count];
                return true;
            }
        }
        return false;
    }

    thread_role role = thread_role::outsider;
    thread_status status = thread_status::running;
    pthread_t handle{};
    std::atomic<pid_t> id{0};                  ///< The kernel's. Zero until it has begun.
    std::atomic<thread_state*> state{nullptr}; ///< The same.
    wait* waiting = nullptr;
    platform::event_count wakeups;
    hook in_queue; ///< Of those that are ready.
    hook in_group; ///< The members, or the others.

    // Its origin.
    int number = 0;        ///< Among the members, from 1.
    bool lasting = false;  ///< It belongs to a static object, or comes from an earlier simulation.
    bool detached = false; ///< A member is detached for real only as it ends, so that an abandoned one can be joined.
    std::uint64_t started_under = 0; ///< The serial number of the bare context whose thread started it.
    symbols::stack started_at{};
    void* (*start_function)(void*) = nullptr;
    void* start_argument = nullptr;
    net::host_state* host = nullptr; ///< Of the sockets that it opens. Null for the local one.

    // What it is doing.
    held_lock held[32]{}; // any more are not let go of if it is abandoned
    std::size_t held_count = 0;
    int initialisers = 0; ///< Static objects and `call_once`s that it is in the middle of.
    bool cancelled = false;
    bool takes_cancel = true;  ///< In the wait that it is in.
    bool may_be_stuck = false; ///< It outlived a simulation that got stuck, and has not woken since.
    bool looked_up_names = false;
    bool used_sockets = false;
    const char* away_for = nullptr;
    bool paces_clock = false; ///< While it is away.
    bool computes = false;    ///< It was overtaken as it ran, and not as it slept.
    clock_probe probe;
    spin_state spin;

    // Its share of the processor, in calls.
    std::atomic<std::int64_t> turn_left{0};
    std::atomic<std::uint64_t> effort{0}; ///< Since it last blocked.
    std::uint64_t effort_charged = 0;
    std::optional<std::size_t> must_yield; ///< Since `yield_soon`, when it held this many locks.
    std::uint64_t wakings = 0;             ///< By other members.
    bool is_starving = false;              ///< For the latest of those, or for its failed tries.
    int failed_tries = 0;                  ///< Of locks, in a row.
    bool read_clock = false;               ///< Lately, during that effort.
    bool moved_bytes = false;              ///< Since it was last charged, so it is working.
    bool has_worked = false;               ///< It has taken a lock or moved bytes in this turn.
    std::uint32_t polls_in_turn = 0;
    std::uint64_t busy_polls = 0; ///< Since it last blocked, in turns with no such work.

    // Its part in a schedule that is varied.
    bool varied = false;
    bool has_run = false;
    bool woke_spuriously = false; ///< From its latest wait on a condition variable.
    bool waited_for_lock = false; ///< It holds one that it took by a call where it could be interrupted.
    bool at_own_mutex = false;    ///< Its present call is on a mutex that no other thread has used.
    std::optional<signal_stack> signal_room;
    footprint touched; ///< In its present move.

    // An outsider's sleeps, in real time.
    std::atomic<nanoseconds> sleeps_until{};
    std::atomic<nanoseconds> slept{}; ///< Before this one, since it last dealt with another thread.
    std::atomic<bool> has_woken{};    ///< From one, since the `outside_watch` last asked.
    bool waited_out = false;          ///< It never stops running, so the clock no longer stands for it.

    // A stack that another thread has asked for.
    std::atomic<symbols::stack*> stack_request{nullptr};
    std::atomic<bool> unwinds{false}; ///< An exception was passing through it when it last answered.
    std::atomic<bool> at_rest{false}; ///< It is abandoned, and has let go of its locks.
    std::atomic<bool> dismissed{false};
    std::atomic<bool> runs_on{false};        ///< It was abandoned as it ran, and must be nudged until it rests.
    std::atomic<bool> stops_anywhere{false}; ///< For a nudge: even in the C library.
};

} // namespace lockstep::sim
