#pragma once

#include "sim/clock/virtual_clock.hpp"
#include "sim/threads/thread_state.hpp"

#include <lockstep/pending.hpp>

namespace lockstep::sim {

/// A context, as its session and its reactor's descriptors see it. It is told on the thread that acts.
class reactor_observer
{
public:
    /// A timer has become the earliest of its queue. The reactor's lock is held.
    virtual void timer_armed() = 0;

    /// A real descriptor is being added. `state` is the reactor's record of it.
    virtual void descriptor_added(void* state) = 0;

    /// The session's thread is starting another. Returns true if the context has taken on its work instead.
    /// Otherwise it may have changed `start`.
    virtual bool replaces_thread(void* (*&start)(void*), void* argument) = 0;

    /// Adds what the context waits for to a simulation's report.
    virtual void describe_own_work(pending_work& work) = 0;
    virtual void verify_own_work() = 0;

    /// A simulation's wall clock has been moved by `shift`.
    virtual void wall_clock_was_set(nanoseconds shift) = 0;

protected:
    ~reactor_observer() = default;
};

/// While it lives, the descriptors that the calling thread makes are those of the reactor of `maker`.
class reactor_scope
{
public:
    explicit reactor_scope(reactor_observer& maker) noexcept { this_thread.reactor_maker = &maker; }
    reactor_scope(const reactor_scope&) = delete;
    reactor_scope& operator=(const reactor_scope&) = delete;
    ~reactor_scope() { this_thread.reactor_maker = nullptr; }
};

} // namespace lockstep::sim
