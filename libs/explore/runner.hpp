#pragma once

#include "explore/crash_guard.hpp"
#include "explore/schedule.hpp"

#include <lockstep/explore_report.hpp>

#include <array>
#include <functional>
#include <string>
#include <typeinfo>

namespace lockstep {
class test_context;
}

namespace lockstep::detail {

/// How much of a run is kept and shown.
enum class run_mode
{
    search,  ///< Nothing but its schedule.
    shrink,  ///< The same, and a deadlock gets no grace.
    compare, ///< Its trace too.
    show     ///< Its trace, and the test framework hears of its assertions.
};

struct run_result
{
    run_failure failure = run_failure::none;
    std::string message;
    const std::type_info* exception_type = nullptr;

    schedule taken;
    std::array<std::uint64_t, decision_kinds> offered{};
    std::uint64_t steps = 0;

    trace log;

    /// For each step of `log`, a hash of the handler's type and the length of the queue. Good in this process only.
    std::vector<std::size_t> step_prints;

    [[nodiscard]] bool failed() const noexcept { return failure != run_failure::none; }

    [[nodiscard]] bool fails_like(const run_result& other) const noexcept
    {
        return failure == other.failure && exception_type == other.exception_type;
    }
};

/// Runs one test under one schedule after another.
class runner final : schedule_policy
{
public:
    runner(const std::function<void(test_context&)>& test, const context_options& options, const schedule_rules& rules);

    /// The result lasts until the next call.
    const run_result& run(schedule_policy& policy, run_mode mode);

    /// The same with given choices.
    const run_result& run(const std::vector<choice>& choices, run_mode mode);

private:
    std::size_t choose(const decision& offered) override;
    void run_in_context(run_mode mode);
    void note_exception() noexcept;
    [[nodiscard]] bool took(decision_kind kind) const noexcept;

    const std::function<void(test_context&)>& test_;
    context_options options_;
    schedule_policy* policy_ = nullptr;
    std::uint32_t offers_hash_ = 0;
    run_result result_;
    crash_guard guard_{result_.taken};
    bool unwound_ = false;
};

} // namespace lockstep::detail
