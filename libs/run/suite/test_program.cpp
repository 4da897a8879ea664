#include "run/verbs.hpp"

#include "explore/environment.hpp"
#include "explore/progress.hpp"
#include "run/output_files.hpp"
#include "run/suite/case_process.hpp"
#include "run/suite/run_case.hpp"
#include "run/suite/suite_report.hpp"

#include <lockstep/detail/core/save_file.hpp>

#include <filesystem>
#include <iostream>
#include <map>

namespace lockstep::run {
namespace {

void save_junit(const arguments& asked, const case_list& suite, std::span<const case_result> results,
                real_clock::duration took)
{
    if (!asked.junit_path.empty())
        detail::save_file(asked.junit_path, "the JUnit report", as_junit(suite, results, took));
}

struct suite_outcome
{
    std::vector<case_result> results;
    int interruption = 0; ///< The signal, if there was one.
};

/// Runs the cases, as many at once as there are jobs, and prints their lines in the order of the listing.
class suite_run
{
public:
    suite_run(const arguments& asked, const case_list& suite, const signal_watch& signals)
        : results_(suite.cases.size()), asked_(asked), suite_(suite), signals_(signals), for_a_case_(asked)
    {
        const auto enabled = static_cast<std::size_t>(std::ranges::count(suite.cases, false, &test_case::is_disabled));
        for_a_case_.jobs = std::max<std::size_t>(asked.jobs / std::max<std::size_t>(enabled, 1), 1);
    }

    suite_outcome run() &&
    {
        constexpr std::chrono::milliseconds between_updates(200);
        int interruption = 0;
        for (std::size_t next = 0;;) {
            for (; interruption == 0 && next < results_.size() && running_.size() < asked_.jobs; ++next)
                begin(next);
            print_ended();
            if (running_.empty())
                return {std::move(results_), interruption};

            progress_.update(next - running_.size(), results_.size(), {}, "cases");
            if (const auto signal = signals_.wait_until(real_clock::now() + between_updates)) {
                interruption = static_cast<int>(signal->ssi_signo);
                for (const auto& [index, each] : running_)
                    each.interrupt(interruption);
            }
            collect();
        }
    }

private:
    void begin(std::size_t index)
    {
        const test_case& wanted = suite_.cases[index];
        if (wanted.is_disabled)
            results_[index] = {verdict::skipped, "disabled"};
        else
            running_.try_emplace(index, [&] { return run_case(for_a_case_, suite_, wanted, signals_); });
    }

    void collect()
    {
        for (auto each = running_.begin(); each != running_.end();) {
            std::optional<case_result> result = each->second.poll();
            if (result)
                results_[each->first] = std::move(*result);
            each = result ? running_.erase(each) : std::next(each);
        }
    }

    void print_ended()
    {
        for (; printed_ < results_.size() && results_[printed_].verdict != verdict::not_run; ++printed_) {
            progress_.clear();
            std::cout << describe_case(suite_.cases[printed_], results_[printed_], asked_.searches_cases) << std::flush;
        }
    }

    std::vector<case_result> results_;
    const arguments& asked_;
    const case_list& suite_;
    const signal_watch& signals_;
    arguments for_a_case_;
    const orphans orphans_;
    std::map<std::size_t, case_process> running_;
    std::size_t printed_ = 0;
    detail::progress progress_;
};

/// After the case's own line, since lockstep_discover_tests reads the first.
void tell_if_unlisted(const arguments& asked, const case_list& suite)
{
    if (suite.framework == nullptr && asked.framework != "none")
        std::cerr
            << "lockstep: the program does not list its cases as Boost.Test, GoogleTest, Catch2 or doctest would, so "
               "all of it is one case.\n"
            << (suite.attempts.empty() ? "If a script hides one of those, name it with --framework.\n"
                                       : "It was asked so:\n" + suite.attempts);
}

} // namespace

int test_program(const arguments& asked)
try {
    const real_clock::time_point began = real_clock::now();
    const signal_watch signals;

    // A reader that has gone ends the command only once the report is written.
    sigset_t broken_pipe{};
    ::sigemptyset(&broken_pipe);
    ::sigaddset(&broken_pipe, SIGPIPE);
    ::sigprocmask(SIG_BLOCK, &broken_pipe, nullptr);

    // From here on a file is valid and is not green, however the command ends. A stream would keep both reports.
    check_output_files(asked, search_path(asked.program.front()).value_or(""));
    if (std::error_code unknown; !std::filesystem::is_other(asked.junit_path, unknown))
        save_junit(asked, {nullptr, "lockstep", {{"the suite"}}}, std::array<case_result, 1>(), {});
    static_cast<void>(detail::shard_from_environment());
    static_cast<void>(launcher(asked.program));

    const case_list suite = list_cases(asked, signals);
    if (asked.only_lists) {
        for (const test_case& each : suite.cases)
            std::cout << each.name << '\n';
        tell_if_unlisted(asked, suite);
        return std::cout.flush() ? 0 : exit_code::own_failure;
    }

    const auto [results, interruption] = suite_run(asked, suite, signals).run();
    const real_clock::duration took = real_clock::now() - began;
    tell_if_unlisted(asked, suite);
    std::cout << summarise(suite, results, took) << std::flush;
    save_junit(asked, suite, results, took);
    if (interruption != 0)
        die_of(interruption);
    const auto is_green = [](const case_result& each) {
        return each.verdict == verdict::passed || each.verdict == verdict::skipped;
    };
    return std::ranges::all_of(results, is_green) ? (std::cout ? 0 : exit_code::own_failure) : 1;
} catch (const interrupted& by) {
    die_of(by.signal);
}

} // namespace lockstep::run
