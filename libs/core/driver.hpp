#pragma once

#include "core/asio_adapter/reactor_port.hpp"
#include "core/asio_adapter/scheduler_port.hpp"
#include "core/asio_adapter/timer_table.hpp"
#include "core/hold_registry.hpp"
#include "core/ready_queue.hpp"
#include "sim/session.hpp"

#include <lockstep/detail/core/context_hooks.hpp>
#include <lockstep/pending.hpp>
#include <lockstep/trace.hpp>

#include <functional>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <string_view>

namespace lockstep::detail {

class variation;

/// How far one call drives the context.
struct drive_request
{
    /// What an idle context does.
    enum class when_idle
    {
        give_up,      ///< Returns.
        jump_to_next, ///< Jumps once, runs what is due there, and returns.
        jump          ///< Jumps from deadline to deadline. With none left it goes to `until`, or is deadlocked.
    };

    when_idle idle = when_idle::give_up;
    nanoseconds until = never;

    /// Also runs all that is due at `until`, and nothing that is due later. Otherwise it ends on getting there.
    bool inclusive = false;

    /// Whether a varied schedule may move the clock while handlers wait.
    bool may_stall = false;

    std::size_t most_handlers = std::numeric_limits<std::size_t>::max();

    /// Ends the call when it holds.
    const std::function<bool()>* done = nullptr;
};

/// Runs a context's handlers in the order of a real `io_context`, and moves its clock when there are none.
class driver final : scheduler_client, sim::reactor_observer
{
public:
    driver(boost::asio::io_context& context, const context_options& options);
    ~driver();

    /// Returns the number of handlers that ran. Updates `request` as it goes.
    std::size_t drive(drive_request& request);

    /// Throws `usage_error` on another thread or in a `real_time` scope.
    void check_thread(std::string_view verb) const;

    /// Hands all that waits back to Asio, to be destroyed.
    void close();

    /// Lets go of all that may hold an executor. Call it after Asio has shut its services down.
    /// Returns false if there was nothing.
    bool drop_work_sources();

    [[nodiscard]] nanoseconds now() const noexcept { return session.clock().now(); }

    [[nodiscard]] bool logs() const noexcept { return log && log->steps.size() < most_logged_steps; }

    // These are defined in reports.cpp.
    [[nodiscard]] pending_work pending();
    [[nodiscard]] std::string describe_descriptor(int descriptor);
    [[nodiscard]] std::string with_pending(std::string_view problem, std::string_view remedy);
    void add_work_source(std::shared_ptr<work_source> source);
    void verify();
    [[nodiscard]] std::vector<std::string> unseen_exceptions();

    sim::session session;
    ready_queue ready;
    reactor_port reactor;
    scheduler_port scheduler;
    timer_table timers;
    std::shared_ptr<hold_registry> holds;
    std::optional<trace> log;
    std::size_t most_logged_steps = std::numeric_limits<std::size_t>::max();

    /// Called, once each, when nothing more can happen at this instant.
    std::vector<std::function<void()>> when_settled;

    /// Null on the plain schedule.
    std::unique_ptr<schedule_policy> seeded_policy;
    std::unique_ptr<variation> varied;
    int stall_bans = 0;

    /// Work that a manual verb holds, so that the context does not stop itself.
    std::size_t own_work = 0;

    /// How many handlers are running: more than one under a nested `poll()`.
    int handler_depth = 0;

    /// The latest deadline that `request` lets fire now.
    [[nodiscard]] nanoseconds firing_time(const drive_request& request) const noexcept
    {
        return request.inclusive ? std::min(now(), request.until) : now();
    }

    /// When a timer or the network next does something, or `never`.
    [[nodiscard]] nanoseconds next_deadline();

    /// Lets the network catch up with `time`, and tells whether a descriptor may be ready.
    bool descriptors_may_be_ready(nanoseconds time);

private:
    bool prepare_handler(long microseconds) override;
    void run_prepared_handler() override;
    void interrupted() noexcept override { session.poller().wake(); }
    void timer_armed() override;
    void descriptor_added(void* state) override;
    bool replaces_thread(void* (*start)(void*), void* argument) override;

    bool find_handler(drive_request& request);
    void end_lap(const drive_request& request);
    void queue_ready_descriptors();
    operation* begin_step();
    void note_step(ready_entry entry);
    void announce_settled();
    bool wait(drive_request& request);
    bool wait_for_outside(nanoseconds limit);
    void wait_for_holds();
    void note_empty_poll(bool timed);
    void count_handler();
    void count_move(const drive_request& request, bool timer);

    std::vector<std::shared_ptr<work_source>> copy_work_sources();
    [[noreturn]] void throw_deadlock();
    [[noreturn]] void throw_hold_timeout(nanoseconds limit);
    [[noreturn]] void throw_spinning();
    [[noreturn]] void throw_polling();
    [[noreturn]] void throw_endless();
    [[noreturn]] void throw_idling();
    void look_at_real_time(std::uint64_t timers_spent);

    std::vector<operation*> polled_;
    std::atomic<bool> armed_from_outside_{false};

    // The budgets.
    nanoseconds instant_{};
    std::uint64_t handlers_this_instant_ = 0;
    nanoseconds polled_at_{};
    std::uint64_t empty_polls_ = 0;
    nanoseconds last_move_{};
    std::uint64_t moves_ = 0;
    std::uint64_t timers_fired_ = 0;
    std::uint64_t idle_drives_ = 0;
    nanoseconds speak_up_at_{}; // real time; zero until a call has run long

    std::mutex sources_mutex_;
    std::vector<std::shared_ptr<work_source>> sources_;
    std::size_t sweep_sources_at_ = 16;
};

} // namespace lockstep::detail
