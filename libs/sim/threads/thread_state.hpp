#pragma once

#include "sim/clock/virtual_clock.hpp"

#include <utility>

namespace lockstep::sim {

class reactor_observer;
class session;
struct thread;

/// What decides whether this thread's calls are answered by a simulation.
struct thread_state
{
    session* live = nullptr;          ///< The session of this thread's simulation or bare context, if it has one.
    session* active = nullptr;        ///< The same, but null inside a `real_time` scope.
    const clock_face* face = nullptr; ///< Null for the real clock.
    int real_time_scopes = 0;

    thread* self = nullptr;   ///< Null until the machine knows this thread.
    thread* member = nullptr; ///< The same, but only while a member of a simulation runs code of the program.
    int inside = 0;           ///< How many `machine_lock`s it holds. What the machine itself calls is never simulated.

    int unbroken = 0; ///< While it is not zero, a member's calls do not count, and it keeps its turn unless it blocks.

    reactor_observer* reactor_maker = nullptr; ///< Set while a context makes its reactor.
    reactor_observer* context = nullptr;       ///< In a simulation, the context that this thread is driving.

    bool may_query_names = true; ///< False on a resolver's thread that a bare context has refused.

    // What tells a bare context's new timed wait from one that goes on after a needless wake-up.
    std::uint64_t clock_reads = 0;
    const void* last_unlocked = nullptr;

    /// Brings `active` and `face` up to date.
    void refresh() noexcept;
};

extern constinit thread_local thread_state this_thread __attribute__((tls_model("initial-exec")));

/// Keeps lockstep's own locks from being places where a member's turn may end.
class unbroken_scope
{
public:
    unbroken_scope() noexcept { ++this_thread.unbroken; }
    unbroken_scope(const unbroken_scope&) = delete;
    unbroken_scope& operator=(const unbroken_scope&) = delete;
    ~unbroken_scope() { --this_thread.unbroken; }
};

/// Shows this thread another time for a moment, to ask a timer whether it would be due then.
class face_scope
{
public:
    explicit face_scope(const clock_face& face) noexcept : outer_(std::exchange(this_thread.face, &face)) {}
    face_scope(const face_scope&) = delete;
    face_scope& operator=(const face_scope&) = delete;
    ~face_scope() { this_thread.face = outer_; }

private:
    const clock_face* outer_;
};

} // namespace lockstep::sim
