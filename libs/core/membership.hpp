#pragma once

#include "sim/threads/session.hpp"

namespace lockstep::detail {

/// Whether the calling thread's next context would join a simulation.
[[nodiscard]] inline bool joins_a_simulation() noexcept
{
    return sim::this_thread.live != nullptr && sim::this_thread.live->has_members();
}

/// A context's session: its own, or that of the simulation which it has joined.
class membership
{
public:
    /// Throws `usage_error` if `options` ask for what only the simulation can set.
    membership(const context_options& options, void* context, sim::reactor_observer& observer);
    membership(const membership&) = delete;
    membership& operator=(const membership&) = delete;
    ~membership();

    [[nodiscard]] sim::session& session() const noexcept { return session_; }
    [[nodiscard]] bool joined() const noexcept { return !own_; }

    /// Whether it is for the calling thread to drive the context, and not to wait for another that does.
    [[nodiscard]] bool is_for_this_thread() const noexcept;

    /// The context that the calling thread is driving, or else the latest that it has made. Null if there is none.
    [[nodiscard]] static void* context_of_this_thread() noexcept;

private:
    std::unique_ptr<sim::session> own_;
    sim::session& session_;
    sim::reactor_observer& observer_;
};

/// In a simulation, the driver's own code runs in one piece, so that several members can drive one context. It is
/// hidden from ThreadSanitizer, like the machine's. `driving` is null on a bare context, where this does nothing.
class driver_scope
{
public:
    explicit driver_scope(sim::reactor_observer* driving) noexcept : driving_(driving)
    {
        if (driving != nullptr) [[unlikely]]
            enter();
    }

    driver_scope(const driver_scope&) = delete;
    driver_scope& operator=(const driver_scope&) = delete;

    ~driver_scope()
    {
        if (driving_ != nullptr) [[unlikely]]
            leave();
    }

    /// Around a handler.
    static void suspend() noexcept;
    static void resume_after_handler() noexcept;

private:
    static void resume() noexcept;
    void enter() noexcept;
    void leave() noexcept;

    sim::reactor_observer* driving_;
    sim::reactor_observer* outer_ = nullptr;
};

} // namespace lockstep::detail
