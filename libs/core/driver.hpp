#pragma once

#include "core/budgets.hpp"
#include "core/drive_request.hpp"
#include "core/event_sources.hpp"
#include "core/membership.hpp"
#include "core/step_tracer.hpp"

#include <functional>
#include <memory>
#include <optional>
#include <string_view>

namespace lockstep::sim {
struct wait_terms;
}

namespace lockstep::detail {

class variation;

/// Runs a context's handlers in the order of a real `io_context`, and moves its clock when there are none.
class driver final : scheduler_client, public sim::reactor_observer
{
public:
    driver(asio::io_context& context, const context_options& options);

    /// Returns the number of handlers that ran. Updates `request` as it goes.
    std::size_t drive(drive_request& request);

    /// `run_one()` from inside a handler, on behalf of the call named `waiter`.
    std::size_t run_one_nested(asio::io_context& context, std::string_view waiter);

    /// Throws `usage_error` on another thread or in a `real_time` scope.
    void check_thread(std::string_view verb) const;

    /// Runs what `cause` makes ready, with no look at timers or descriptors and even if the context is stopped, until
    /// `done` holds. Handlers that were ready before run only if that is not enough. Returns whether it holds.
    bool run_effects(const std::function<void()>& cause, const std::function<bool()>& done);

    /// Hands all that waits back to Asio, to be destroyed. No handler runs after that: a call that would run one throws
    /// `usage_error` with `refusal`, or returns if that is null.
    void close(const char* refusal);

    /// Throws `usage_error` if a test that has ended has posted handlers and then not run them. What is ready beside
    /// work that was already going on, such as a server's, does not count.
    void check_handlers_ran();

    /// Counts as a call that has run handlers and left a server's work behind.
    void note_server_ran() noexcept { ran_handler_ = left_work_ = true; }

    /// From here on `varied` decides the schedule. It is null on the plain one.
    void vary(std::unique_ptr<variation> varied) noexcept;
    [[nodiscard]] variation* varied() const noexcept { return varied_.get(); }

    /// Calls `resume`, once, when nothing more can happen at this instant.
    void when_settled(std::function<void()> resume) { when_settled_.push_back(std::move(resume)); }

    [[nodiscard]] nanoseconds now() const noexcept { return session_.clock().now(); }

    /// The latest deadline that `request` lets fire now.
    [[nodiscard]] nanoseconds firing_time(const drive_request& request) const noexcept
    {
        return request.inclusive ? std::min(now(), request.until) : now();
    }

    /// Whether the clock may move, under `request`, while handlers wait.
    [[nodiscard]] bool may_stall(const drive_request& request) const noexcept
    {
        return request.may_stall && stall_bans_ == 0 && !session_.holds()->any();
    }

    /// True while a call drives the context, and while that call is in a handler.
    [[nodiscard]] bool driving() const noexcept { return events_.scheduler.entered(); }
    [[nodiscard]] bool in_handler() const noexcept { return handler_depth_ != 0; }

    /// The units of work that keep `run()` going.
    [[nodiscard]] std::size_t outstanding_work() const noexcept
    {
        return events_.scheduler.outstanding_work() - own_work_;
    }

    [[nodiscard]] pending_work pending();
    [[nodiscard]] std::string with_pending(std::string_view problem, std::string_view remedy);

    [[nodiscard]] sim::session& session() noexcept { return session_; }
    [[nodiscard]] event_sources& events() noexcept { return events_; }
    [[nodiscard]] const detail::membership& membership() const noexcept { return membership_; }
    [[nodiscard]] report::trace_log& log() noexcept { return session_.log(); }
    [[nodiscard]] sim::work_sources& sources() noexcept { return sources_; }

private:
    friend class manual_verb;
    friend class stall_ban;

    bool prepare_handler(long microseconds) override;
    bool run_prepared_handler(bool unprepared) override;
    void interrupted() noexcept override;
    void timer_armed() override;
    void descriptor_added(void* state) override { events_.reactor.note_registration(state); }
    bool replaces_thread(void* (*&start)(void*), void* argument) override;
    void describe_own_work(pending_work& work) override;
    void verify_own_work() override { sources_.verify(now()); }
    void wall_clock_was_set(nanoseconds shift) override;

    bool may_drive();
    bool refuse();
    bool prepare_ready_handler();
    void end_lap(const drive_request& request);
    bool find_handler(drive_request& request);
    operation* begin_step();
    void run_next_handler();
    void note_step(ready_entry entry);

    /// A call that will end at a time needs no budget, unless slow handlers have carried the clock past that time.
    [[gnu::always_inline]] void count_move(const drive_request& request, bool timer)
    {
        if (request.until == never || now() > request.until)
            budgets_.count_move(now(), timer);
    }

    [[nodiscard]] bool can_jump_to(nanoseconds deadline, const drive_request& request) const noexcept
    {
        return deadline <= std::min(request.until, session_.clock().horizon());
    }

    [[gnu::always_inline]] void jump_to(nanoseconds deadline, const drive_request& request)
    {
        session_.clock().move_to(deadline);
        budgets_.note_jump();
        count_move(request, false);
    }

    // These are in waiting.cpp.
    bool wait(drive_request& request);
    bool charge();
    bool wait_for_outside(nanoseconds limit);
    void announce_settled();
    void note_empty_call(bool moved, bool polled, bool timed);
    [[noreturn]] void throw_deadlock(std::string_view waiter);

    // These are in waiting_among_members.cpp.
    bool wait_among_members(drive_request& request);
    bool block(sim::wait_terms terms);

    asio::io_context& context_;
    detail::membership membership_;
    sim::session& session_;
    sim::reactor_observer* const joined_; // this, or null on a bare context
    event_sources events_;
    budgets budgets_;
    step_tracer tracer_;
    sim::work_sources sources_;
    std::unique_ptr<variation> varied_;
    std::vector<std::function<void()>> when_settled_;
    std::atomic<bool> armed_from_outside_{false};
    nanoseconds crept_{};      // how far empty polls have moved the clock, which is no progress
    std::size_t own_work_ = 0; // held by a manual verb, so that the context does not stop itself
    int handler_depth_ = 0;    // more than one under a nested poll()
    int stall_bans_ = 0;
    std::string_view nested_waiter_; // from run_one_nested() to prepare_handler(), through Asio
    bool costs_time_;
    bool ran_handler_ = false;
    bool left_work_ = false; // whether work was outstanding when the context was last driven
    std::optional<const char*> refusal_;
};

} // namespace lockstep::detail
