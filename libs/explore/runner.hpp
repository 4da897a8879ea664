#pragma once

#include "explore/crash_guard.hpp"
#include "explore/test_instance.hpp"
#include "sim/schedule/fit.hpp"
#include "sim/schedule/schedule.hpp"

#include <typeinfo>

namespace lockstep::detail {

/// How much of a run is kept and shown.
enum class run_mode
{
    search,  ///< Nothing but its schedule.
    shrink,  ///< The same, and a deadlock gets no grace and no description.
    compare, ///< Its trace and every decision too.
    show     ///< Its trace, and the test framework hears of its assertions.
};

/// A decision that a run was offered, and the number of steps that had begun by then.
struct offer
{
    std::uint64_t step = 0;
    decision_kind kind{};
    std::size_t options = 0;

    friend bool operator==(const offer&, const offer&) = default;
};

struct run_result
{
    run_failure failure = run_failure::none;
    std::string message;
    const std::type_info* exception_type = nullptr;

    /// The run's last exceptions, under `run_mode::show`, unless it threw a report that has them.
    std::vector<std::string> exceptions;

    /// It went past the runner's limit of work. That counts as a livelock, whatever the test made of it.
    bool cut_off = false;
    std::uint64_t work = 0;

    /// It did what a process does only once, so it is not what the same schedule will do from now on.
    bool first_use = false;

    schedule taken;
    std::array<std::uint64_t, decision_kinds> offered{};
    std::size_t options_at_last_choice = 0;
    std::set<search_cap> caps;
    bool left_a_try_unvaried = false;
    bool tried_a_lock_late = false;
    const char* decided_by_real_time = nullptr;

    trace log;
    std::vector<std::size_t> fingerprints; ///< One for each step of `log`.
    std::vector<offer> offers;             ///< Under `run_mode::compare`, as far as a trace goes.
    std::uint64_t untraced = 0;            ///< A hash of the steps and decisions that came after those.

    [[nodiscard]] bool failed() const noexcept { return failure != run_failure::none; }

    [[nodiscard]] bool fails_like(const run_result& other) const noexcept
    {
        return failure == other.failure && exception_type == other.exception_type && cut_off == other.cut_off;
    }

    [[nodiscard]] bool took(decision_kind kind) const noexcept;
};

/// Runs one test under one schedule after another.
class runner final : schedule_policy
{
public:
    runner(const test_factory& test, const context_options& options, const schedule_rules& rules, test_subject subject);

    /// The result lasts until the next call. A run is cut off after `most_work`, as `sim::decider` counts it.
    const run_result& run(schedule_policy& policy, run_mode mode);

    /// The same with given choices.
    const run_result& run(const std::vector<choice>& choices, run_mode mode);

    [[nodiscard]] const context_options& options() const noexcept { return options_; }

    std::uint64_t most_work = sim::run_limits::none;

    /// Where the trace of a shown or compared run ends, unless the test has asked for one itself.
    std::size_t most_steps_traced = 100'000;

    /// Where each run leaves the moves of its threads, if anywhere.
    std::vector<sim::thread_move>* moves = nullptr;

private:
    const run_result& run(schedule_policy& policy, run_mode mode, std::uint64_t most_departures);
    std::size_t choose(const decision& offered) override;
    void run_instance();
    void run_and_verify(test_instance& instance);
    void verify_stopped(test_instance& instance) const;
    void note_exception() noexcept;

    const test_factory& test_;
    context_options options_;
    bool has_threads_;
    bool warm_ = false;
    run_result result_;
    crash_guard guard_{result_.taken, has_threads_};

    /// Good while a run lasts.
    struct
    {
        schedule_policy* policy = nullptr;
        sim::decider* decisions = nullptr;
        test_instance* instance = nullptr;
        run_mode mode{};
        offers_hash offers{};
        bool unwound = false;
        std::vector<std::string> unseen_when_stopped{};
    } now_;
};

} // namespace lockstep::detail
