#include "run/suite/run_case.hpp"

#include "explore/environment.hpp"
#include "report/pending_text.hpp"

#include <array>
#include <cstdlib>
#include <ctime>
#include <sstream>

namespace lockstep::run {
namespace {

/// A report with four failures then stays below the 10 MB at which XML parsers give up on a text.
constexpr std::size_t most_output_of_a_case = 256 << 10;

std::string wall_clock_option(const context_options& options)
{
    const std::time_t start = std::chrono::floor<std::chrono::seconds>(options.start.time_since_epoch()).count();
    std::tm parts{};
    std::array<char, 64> text{};
    std::strftime(text.data(), text.size(), "--wall-clock=%Y-%m-%dT%H:%M:%SZ", ::gmtime_r(&start, &parts));
    return text.data();
}

/// Only these reach the searches of a program that links lockstep. Returns them as they go before a command.
std::string set_search_variables(const arguments& asked)
{
    std::string words;
    const auto set = [&](const std::string& name, std::uint64_t value) {
        ::setenv(name.c_str(), std::to_string(value).c_str(), 1);
        words += name + '=' + std::to_string(value) + ' ';
    };
    if (asked.searches_cases)
        set("LOCKSTEP_RUNS", asked.search.runs);
    if (asked.searches_cases && asked.search.seed != 0)
        set("LOCKSTEP_SEED", asked.search.seed);
    return words;
}

case_result plain_failure(const arguments& asked, const program_run& plain, const std::string& variables)
{
    const std::string command = plain.reached == stage::own_lockstep
                                    ? variables + replay_command(asked, {})
                                    : replay_command(asked, std::array{wall_clock_option(asked.options)});
    return {.verdict = verdict::failed,
            .reason = plain.ending,
            .report = describe_failure(plain) + "Replay it with:\n  " + command + '\n',
            .search = {.findings = {{{}, plain.ending}}, .runs = 1}};
}

case_result plain_pass(const program_run& plain)
{
    std::vector<std::string> notes = notes_on(plain);
    if (plain.reached == stage::own_lockstep)
        notes.emplace_back(
            "The program links lockstep, so only what it simulates itself is virtual. Of the options of a "
            "search, only --runs and --seed reach its own calls of explore().");
    else if (std::getenv("LOCKSTEP_RUNS") != nullptr)
        notes.emplace_back("LOCKSTEP_RUNS has no effect without --runs.");
    if (plain.reached != stage::own_lockstep && !detail::replay_from_environment().empty())
        notes.emplace_back("LOCKSTEP_REPLAY has no effect here. Give the string to lockstep run --replay.");
    if (!plain.decided_by_real_time.empty())
        notes.push_back(report::real_time_note(plain.decided_by_real_time));
    return {.verdict = verdict::passed, .search = {.runs = 1, .is_complete = true, .notes = std::move(notes)}};
}

case_result search_case(run_maker& maker, const arguments& asked)
{
    std::ostringstream report;
    case_result result{.verdict = verdict::passed, .search = search_program(maker, asked, report)};
    result.report = std::move(report).str();
    result.search.runs = std::max<std::size_t>(result.search.runs, 1); // every shard makes the plain one
    if (!result.search.findings.empty()) {
        const finding& gravest = result.gravest();
        result.verdict = verdict::failed;
        result.reason = gravest.ending + (gravest.stands != finding::standing::shrunk || gravest.needs.is_nothing()
                                              ? ""
                                              : ", and needs " + gravest.needs.name());
    } else if (result.search.signal != 0) {
        result.verdict = verdict::interrupted;
        result.reason = "no failure in " + report::counted(result.search.runs, "run");
    }
    return result;
}

} // namespace

case_result run_case(arguments asked, const case_list& suite, const test_case& wanted, const signal_watch& signals)
{
    asked.program = suite.with_options(asked.program, wanted.selection);
    const std::string variables = set_search_variables(asked);
    run_maker maker(asked.program, signals, {asked.timeout, most_output_of_a_case});
    program_run plain;
    try {
        plain = maker.run_once({.options = asked.options,
                                .is_shown = true,
                                .fails_on_swallowed_exception = asked.search.fail_on_swallowed_exception});
    } catch (const interrupted&) {
        return {verdict::interrupted, "it had not ended", maker.interrupted_output};
    }

    const case_fate fate =
        suite.framework != nullptr ? suite.framework->read_fate(wanted, plain.output) : case_fate::ran;
    if (fate == case_fate::not_found)
        return {verdict::error, "the program ran no case",
                plain.output + "lockstep: the program lists this case, but did not run it when it was selected:\n  " +
                    replay_command(asked, {}) + '\n'};

    // A case may skip only a part of itself, so what the output says decides no more than the word for a pass.
    const bool searches = asked.searches_cases && plain.reached != stage::own_lockstep;
    case_result result = plain.failed() ? plain_failure(asked, plain, variables)
                         : searches     ? search_case(maker, asked)
                                        : plain_pass(plain);
    if (result.verdict == verdict::passed && (fate == case_fate::skipped || fate == case_fate::disabled))
        return {verdict::skipped, fate == case_fate::skipped ? "by the program" : "disabled", plain.output};
    if (fate == case_fate::ran_with_others)
        result.search.notes.emplace_back("The program ran other cases too when this one was selected, and a failure "
                                         "may be theirs. Does its main() set a filter?");
    return result;
}

} // namespace lockstep::run
