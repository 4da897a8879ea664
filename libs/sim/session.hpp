#pragma once

#include "sim/exception_log.hpp"
#include "sim/foreign_timers.hpp"
#include "sim/poller.hpp"
#include "sim/socket_layer.hpp"
#include "sim/thread_state.hpp"
#include "sim/virtual_clock.hpp"

#include <lockstep/context_options.hpp>

#include <atomic>
#include <exception>
#include <memory>
#include <mutex>
#include <string_view>

namespace lockstep::sim {

/// Virtual descriptors lie above every real one. Each session has its own range, so a number tells its session.
inline constexpr int first_virtual_descriptor = 1 << 30;
inline constexpr int descriptors_per_session = 1 << 20;

constexpr bool is_virtual(int descriptor) noexcept
{
    return descriptor >= first_virtual_descriptor;
}

/// The start of a session's range.
enum class descriptor_index
{
    interrupter,
    epoll,
    timer,
    first_socket
};

/// Whether a virtual descriptor is one of the reactor's own, and so no socket.
constexpr bool is_reactor_part(int descriptor) noexcept
{
    return descriptor % descriptors_per_session < static_cast<int>(descriptor_index::first_socket);
}

/// What the context's own reactor does, told on the thread that does it.
class reactor_observer
{
public:
    /// A timer has become the earliest of its queue. The reactor's lock is held.
    virtual void timer_armed() = 0;

    /// A real descriptor is being added. `state` is the reactor's record of it.
    virtual void descriptor_added(void* state) = 0;

    /// The session's thread is starting another. Returns true if the context has taken on its work instead.
    virtual bool replaces_thread(void* (*start)(void*), void* argument) = 0;

protected:
    ~reactor_observer() = default;
};

class decider;

/// All that the C library's calls answer from on one context's thread.
class session
{
public:
    /// Makes the calling thread's clocks virtual. `owner` is for `find_owner`.
    session(const context_options& options, void* owner);
    session(const session&) = delete;
    session& operator=(const session&) = delete;
    ~session();

    /// The session that answers this thread's calls: none inside a `real_time` scope.
    [[nodiscard]] static session* current() noexcept { return this_thread.active; }

    /// The session that a virtual descriptor belongs to, or null if it has ended. Any thread.
    [[nodiscard]] static session* of(int descriptor) noexcept;

    /// The live session of `owner`, or null. Any thread.
    [[nodiscard]] static session* find_owner(const void* owner) noexcept;

    /// Gives this thread its real clock back, when a crash means that its session will never be destroyed.
    static void abandon() noexcept;

    [[nodiscard]] void* owner() const noexcept;
    [[nodiscard]] int slot() const noexcept { return slot_; }
    [[nodiscard]] const context_options& options() const noexcept { return options_; }
    [[nodiscard]] virtual_clock& clock() noexcept { return clock_; }
    [[nodiscard]] const virtual_clock& clock() const noexcept { return clock_; }
    [[nodiscard]] sim::poller& poller() noexcept { return poller_; }
    [[nodiscard]] foreign_timers& foreign() noexcept { return foreign_; }

    [[nodiscard]] int descriptor(descriptor_index index) const noexcept
    {
        return first_virtual_descriptor + slot_ * descriptors_per_session + static_cast<int>(index);
    }

    /// A blocking sleep: moves the clock at once. Reports, and returns false, if `time` is past the horizon.
    bool sleep_until(nanoseconds time) noexcept;

    /// A C library call cannot throw, so it leaves its error here for the driver. The first one wins. Any thread.
    void report(std::exception_ptr error) noexcept;

    /// Reports, and prints at once since the test may never drive again, that a foreign timer met two clocks.
    static void report_mixed_clocks(int slot) noexcept;

    /// Throws what was reported, once.
    void throw_reported()
    {
        if (alarm_->load(std::memory_order_relaxed)) [[unlikely]]
            raise_alarm();
    }

    /// Set while the context makes its reactor, whose descriptors are virtual. Any other reactor's are real.
    bool making_reactor = false;

    reactor_observer* observer = nullptr;

    /// Null on the plain schedule.
    decider* variation = nullptr;

    exception_log exceptions;

    /// Null until the network is first used.
    std::unique_ptr<socket_layer> sockets;

    /// Blocking sleeps, and timed waits that ran out, since the context was last driven.
    std::uint64_t sleeps = 0;

    /// Real time spent in timed waits that ended early, all for the same virtual deadline.
    struct
    {
        nanoseconds deadline{};
        nanoseconds spent{};
    } timed_wait;

private:
    void raise_alarm();
    void report_endless_sleep() noexcept;

    context_options options_;
    virtual_clock clock_;
    sim::poller poller_;
    foreign_timers foreign_;
    int slot_ = 0;
    std::atomic<bool>* alarm_ = nullptr;
    std::mutex report_mutex_;
    std::exception_ptr reported_;
};

/// Brings `this_thread` up to date after a change to its scopes or its session.
void refresh_this_thread() noexcept;

/// Defined beside the C library replacements, so that a static link takes them in.
void link_replacements() noexcept;

} // namespace lockstep::sim
