#pragma once

#include "run/channel.hpp"
#include "sim/simulation_state.hpp"

#include <set>

namespace lockstep::run {

/// The simulation that a whole program runs in. It is never destroyed, since static destructors join threads and sleep.
class hosted_program final : sim::program_host, schedule_policy
{
public:
    /// The calling thread becomes its first member.
    explicit hosted_program(channel& shared);

    /// Notes that the run is `ending`, and writes what the command has asked for. Any thread, but only the first call
    /// counts, and none in a child process.
    void finish(stage ending) noexcept;

    /// Leaves in the channel what the next program needs, in case an `exec` succeeds. It needs the `machine_lock`.
    void prepare_for_exec();

    /// The program ends with `status`, which is not zero for a crash. Tells of the exceptions that it has swallowed.
    void report_exit(int status) noexcept;

private:
    void clock_moved(std::chrono::nanoseconds elapsed) noexcept override;
    void real_time_decided(const char* what) noexcept override;
    void child_started(std::string_view command) noexcept override;
    void check_failed(std::string_view name, const std::string& message) noexcept override;
    void call_failed(const std::exception_ptr& error) noexcept override;
    std::size_t choose(const decision& offered) override;

    [[noreturn]] void end_stuck(const std::exception_ptr& verdict) noexcept;
    void save_files();
    void list_steps();
    void describe_timeline();

    channel& shared_;
    pid_t process_;

    // What the programs before this one in the process have done.
    std::chrono::nanoseconds earlier_time_;
    std::array<std::uint64_t, detail::decision_kinds> earlier_ordinals_;
    std::size_t earlier_departures_;
    std::string earlier_text_;

    simulation simulation_;
    sim::session& session_;
    sim::profile known_;
    detail::turn_recorder turns_;
    std::unique_ptr<schedule_policy> policy_;
    std::optional<sim::decider> decisions_;
    std::set<std::string> told_;
    bool finished_ = false;
};

/// Writes a line to standard error, past the locks and buffers of the program's streams.
void print_line(std::string text) noexcept;

} // namespace lockstep::run
