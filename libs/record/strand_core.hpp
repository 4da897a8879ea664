#pragma once

#include "record/capped_log.hpp"
#include "record/forwarding_relay.hpp"
#include "record/idle_watch.hpp"

#include <lockstep/detail/core/context_hooks.hpp>
#include <lockstep/detail/record/time_source.hpp>
#include <lockstep/handler_record.hpp>
#include <lockstep/recording_options.hpp>

#include <deque>

namespace lockstep::detail {

/// What the copies of one `recording_strand` share. Each handler takes one turn on the executor underneath, so that an
/// explored schedule can put other work between any two.
class strand_core final : public forwarding_relay, public work_source, public std::enable_shared_from_this<strand_core>
{
public:
    strand_core(const placement& place, std::string_view label, const recording_options& options);

    void submit(const std::shared_ptr<relay>& self, job work, submission how) override;
    void leave(asio::execution_context& ending) noexcept override;

    void set_paused(bool paused);
    [[nodiscard]] bool paused() const;
    bool step();

    /// Runs the oldest handler on this thread, which must be running the context. Returns false if it may not run.
    bool run_out_of_turn();

    [[nodiscard]] std::size_t queued() const;
    [[nodiscard]] bool idle() const noexcept { return idle_.idle(); }
    void wait(std::chrono::nanoseconds limit);
    void start_wait(std::shared_ptr<completion> waiter, std::chrono::nanoseconds limit);
    [[nodiscard]] handler_log log() const;

    /// `strand "ui"`.
    [[nodiscard]] std::string describe() const;

    std::size_t describe_pending(std::vector<std::string>& lines) override;
    void describe_leftovers(std::vector<std::string>&) override {}
    [[nodiscard]] bool spent() const override { return weak_from_this().use_count() == 1; }

    const std::string name;

private:
    struct waiting_handler
    {
        job work;

        /// Set if `step()` has let it through, and idle once it has run.
        std::shared_ptr<idle_watch> stepped{};
    };

    [[nodiscard]] bool may_run() const noexcept;
    void ask_for_turn(std::unique_lock<std::mutex>& lock, submission how);
    bool run_next(std::unique_lock<std::mutex>& lock, bool ran_inline);
    void end_handler(idle_watch* stepped);
    void record(bool ran_inline);
    [[nodiscard]] std::exception_ptr error_for(wait_end end, std::chrono::nanoseconds limit);

    test_context* const virtual_;
    const bool nested_;
    idle_watch idle_;

    mutable std::mutex mutex_;
    std::deque<waiting_handler> queue_;
    bool paused_ = false;
    bool running_ = false;
    bool turn_coming_ = false;
    time_source clock_;
    capped_log<handler_record> log_;

    /// While it is not idle. The context owns a paused strand's handlers through this.
    std::shared_ptr<strand_core> keep_alive_;
};

} // namespace lockstep::detail
