#pragma once

#include "sim/exception_log.hpp"
#include "sim/foreign_timers.hpp"
#include "sim/hold_registry.hpp"
#include "sim/poller.hpp"
#include "sim/random_source.hpp"
#include "sim/socket_layer.hpp"
#include "sim/thread_state.hpp"
#include "sim/trace_log.hpp"
#include "sim/virtual_clock.hpp"
#include "sim/work_sources.hpp"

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

/// A session's sockets are numbered on from the last session's in its range, up to this many. It then takes the next
/// range, so a descriptor that a test has kept names nothing in the next 60 million.
inline constexpr std::size_t most_numbers_skipped = 1 << 16;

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

/// Whoever has made a whole program one simulation. The program calls no verb, so nothing can be thrown to it. These
/// are called under the `machine_lock`.
class program_host
{
public:
    virtual void clock_moved(nanoseconds elapsed) noexcept = 0;

    /// Takes the place of `session::report`.
    virtual void call_failed(const std::exception_ptr& error) noexcept = 0;

protected:
    ~program_host() = default;
};

class decider;

/// All that the C library's calls answer from: on the thread of a bare context, or on the members of a simulation.
class session
{
public:
    struct for_members
    {};

    /// A bare context's. Makes the calling thread's clocks virtual. `owner` is for `find_owner`.
    session(const context_options& options, void* owner);

    /// A simulation's, which its scheduler shows to the members.
    session(const context_options& options, for_members);

    session(const session&) = delete;
    session& operator=(const session&) = delete;
    ~session();

    /// Throws `usage_error` for options that no session can have.
    static void check(const context_options& options);

    /// Throws `usage_error` if this thread has a bare context or a `real_time` scope, and so cannot make `what`.
    static void check_this_thread(std::string_view what);

    /// That of this thread's bare context: none inside a `real_time` scope, or in a simulation.
    [[nodiscard]] static session* bare() noexcept
    {
        session* const here = this_thread.active;
        return here != nullptr && !here->has_members_ && this_thread.inside == 0 ? here : nullptr;
    }

    /// The session that a virtual descriptor belongs to, or null if it has ended. Any thread.
    [[nodiscard]] static session* of(int descriptor) noexcept;

    /// The live session of `owner`, or null. Any thread.
    [[nodiscard]] static session* find_owner(const void* owner) noexcept;

    /// Gives this thread its real clock back, when a crash means that its session will never be destroyed.
    static void abandon() noexcept;

    [[nodiscard]] void* owner() const noexcept;
    [[nodiscard]] bool has_members() const noexcept { return has_members_; }
    [[nodiscard]] std::uint64_t serial() const noexcept { return serial_; }
    [[nodiscard]] int slot() const noexcept { return slot_; }
    [[nodiscard]] const context_options& options() const noexcept { return options_; }
    [[nodiscard]] virtual_clock& clock() noexcept { return clock_; }
    [[nodiscard]] const virtual_clock& clock() const noexcept { return clock_; }
    [[nodiscard]] sim::poller& poller() noexcept { return poller_; }
    [[nodiscard]] foreign_timers& foreign() noexcept { return foreign_; }

    [[nodiscard]] trace_log& log() noexcept { return log_; }
    /// Those of a simulation that belong to no context.
    [[nodiscard]] work_sources& sources() noexcept { return sources_; }
    [[nodiscard]] const std::shared_ptr<hold_registry>& holds() const noexcept { return holds_; }

    /// A context that has joined a simulation.
    struct joined_context
    {
        void* owner;
        reactor_observer* observer;
        int maker; ///< The number of the member.
    };

    /// These need the `machine_lock`.
    [[nodiscard]] std::vector<joined_context>& contexts() noexcept { return contexts_; }
    void forget_contexts() noexcept { contexts_.clear(); }

    [[nodiscard]] std::vector<joined_context> copy_contexts() const;

    /// Adds all but threads to a simulation's report.
    void describe_work(pending_work& work);

    /// Where its sockets' descriptors begin, and how many of them the next session in its range must leave out.
    [[nodiscard]] int first_socket() const noexcept;
    void retire_numbers(std::size_t count) const noexcept;

    [[nodiscard]] int descriptor(descriptor_index index) const noexcept
    {
        return first_virtual_descriptor + slot_ * descriptors_per_session + static_cast<int>(index);
    }

    /// A blocking sleep. On a bare context it moves the clock at once, or reports and returns false if `time` is past
    /// the horizon.
    bool sleep_until(nanoseconds time) noexcept;

    /// A C library call cannot throw, so it leaves its error here for the driver. The first one wins. Any thread.
    void report(std::exception_ptr error) noexcept;

    /// Reports, and prints at once since the test may never drive again, that a foreign timer met two clocks.
    static void report_mixed_clocks(int slot) noexcept;

    /// Reports an error that must fail the test even if the code under test catches it.
    void report_failure(const std::exception_ptr& error) noexcept;

    /// For `verify()`: throws what was reported, or else the first such failure, once more.
    void throw_failure();

    /// Throws what was reported, once.
    void throw_reported()
    {
        if (alarm_->load(std::memory_order_relaxed)) [[unlikely]]
            raise_alarm();
    }

    /// A bare context. Those in a simulation are told through their descriptors.
    reactor_observer* observer = nullptr;

    /// Null unless the whole program is the simulation.
    program_host* host = nullptr;

    /// Null on the plain schedule.
    decider* variation = nullptr;

    exception_log exceptions;

    /// Empty until a member first asks for chance.
    std::optional<detail::random_source> entropy;

    /// Null until the network is first used.
    std::unique_ptr<socket_layer> sockets;

    /// Blocking sleeps, and timed waits that ran out, since the context was last driven.
    turn_count sleeps;

    /// The latest timed wait for the outside, and the real time spent in it and in those that it continued.
    struct
    {
        nanoseconds deadline{};
        nanoseconds spent{};
        const void* object = nullptr; ///< Null if it is over.
        std::uint64_t clock_reads = 0;
    } timed_wait;

private:
    session(const context_options& options, void* owner, bool has_members);
    void raise_alarm();
    void report_endless_sleep() noexcept;

    context_options options_;
    virtual_clock clock_;
    sim::poller poller_;
    foreign_timers foreign_;
    trace_log log_;
    work_sources sources_;
    std::shared_ptr<hold_registry> holds_;
    std::vector<joined_context> contexts_;
    bool has_members_;
    std::uint64_t serial_;
    nanoseconds slept_since_{}; // real time
    int slot_ = 0;
    std::atomic<bool>* alarm_ = nullptr;
    std::exception_ptr reported_;
    std::exception_ptr failure_;
};

/// Throws `usage_error` if `here` uses the kernel's sockets.
void check_has_network(const session& here);

/// Says that the calls of `caller` go straight to the C library.
std::string unreached_message(std::string_view caller);

/// Defined beside the C library replacements, so that a static link takes them in.
void link_replacements() noexcept;

} // namespace lockstep::sim
