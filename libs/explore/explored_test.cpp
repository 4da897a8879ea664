#include "explore/explored_test.hpp"

#include "explore/trials.hpp"
#include "platform/sanitizers.hpp"
#include "sim/schedule/replay.hpp"

namespace lockstep::detail {

schedule_rules explored_test::rules(replay_format format, sim::trial trial) const
{
    return {options.threads,
            options.max_stall,
            options.sweep,
            options.vary,
            format,
            trial,
            subject == test_subject::simulation && rules_of(format).sees_accesses && options.vary.atomics &&
                platform::sanitizers::race_reports_are_off()};
}

void describe_failure(explore_report& report, const run_result& run)
{
    report.failure = run.failure;
    report.message = run.message;
    report.replay = encode_replay(run.taken);
    report.trace = run.log;
    if (std::optional<std::string> note = shrink_note_for(run, members_of_options))
        report.notes.push_back(std::move(*note));
    report.notes.insert(report.notes.end(), run.exceptions.begin(), run.exceptions.end());
    if (std::optional<std::string> note = real_time_note_for(run, run.message))
        report.notes.push_back(std::move(*note));
    if (std::optional<std::string> note = trial_note_for(run.taken, members_of_options))
        report.notes.push_back(std::move(*note));
    if (run.took(decision_kind::tie))
        report.notes.emplace_back(
            "Asio promises no order for completions that are due together, such as timers armed in turn with one "
            "delay, "
            "though a real io_context seldom changes it. To rely on it, set .vary = {.ties = false}.");
}

} // namespace lockstep::detail
