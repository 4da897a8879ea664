#pragma once

#include "record/capped_log.hpp"
#include "record/idle_watch.hpp"

#include <lockstep/clock_hold.hpp>
#include <lockstep/detail/core/context_hooks.hpp>
#include <lockstep/detail/record/time_source.hpp>
#include <lockstep/recording_spawner.hpp>

namespace lockstep::detail {

/// What the copies of one `recording_spawner` share.
class recorder final : public task_group, public work_source, public std::enable_shared_from_this<recorder>
{
public:
    recorder(const placement& place, test_context* attached, const recording_options& options);
    ~recorder() override;

    void wait(std::chrono::nanoseconds limit);
    void start_wait(std::shared_ptr<completion> waiter, std::chrono::nanoseconds limit);
    [[nodiscard]] bool idle() const noexcept { return all_idle_.idle(); }
    [[nodiscard]] spawn_log log() const;

    std::size_t describe_pending(std::vector<std::string>& lines) override;
    void describe_leftovers(std::vector<std::string>& lines) override;
    void describe_unseen(std::vector<std::string>& lines) override;
    [[nodiscard]] bool has_unseen() const override;
    [[nodiscard]] bool spent() const override;

    void leave(asio::execution_context& ending) noexcept override;

private:
    /// A `spawn_record` in less than half the room.
    struct logged_spawn
    {
        std::shared_ptr<const spawn_site> site;
        std::uint64_t parent = 0;
        std::chrono::nanoseconds start{};
        std::chrono::nanoseconds end{};
        spawn_kind kind{};
        bool background = false;
        task_state state = task_state::running;
    };

    struct failed_task
    {
        std::string description;
        std::shared_ptr<task_failure> failure;
        bool is_told = false; // in a verdict on the test
    };

    void on_run(const spawned_task& task) override;
    void on_spawn(spawned_task& task, const spawned_task* parent) override;
    void on_end(spawned_task& task, task_state end) override;
    void on_activity_changed() noexcept override;

    [[nodiscard]] std::exception_ptr error_for(wait_end end, std::chrono::nanoseconds limit,
                                               std::string_view hint = {});
    [[nodiscard]] std::string remedy_for(wait_end end);
    [[nodiscard]] std::exception_ptr take_failures();

    // Under the lock.
    [[nodiscard]] std::string describe(const spawned_task& task) const;
    std::size_t describe_tasks(std::vector<std::string>& lines, bool with_background);
    void describe_failures(std::vector<std::string>& lines) const;
    void tell_failures(std::vector<std::string>& lines);

    /// The context that the work runs on, if it is one.
    test_context* const virtual_;
    const bool traced_;

    idle_watch all_idle_;

    /// Idle but for tasks that are themselves waiting for that.
    idle_watch others_idle_;
    std::atomic<bool> has_ever_failed_{false};

    // Under the lock.
    test_context* attached_;
    clock_hold hold_;
    bool holding_ = false;
    time_source clock_;
    capped_log<logged_spawn> log_;
    std::vector<failed_task> failures_;
    std::size_t sweep_failures_at_ = 16;
    std::vector<std::string> outlived_;
};

} // namespace lockstep::detail
