#include "run/suite/run_case.hpp"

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

std::vector<std::string> notes_on(const program_run& plain)
{
    std::vector<std::string> notes;
    if (plain.reached == stage::own_lockstep)
        notes.emplace_back(
            "The program links lockstep, so only what it simulates itself is virtual. Of the options of a "
            "search, only --runs and --seed reach its own calls of explore().");
    if (plain.had_children)
        notes.emplace_back("The program's child processes were not simulated.");
    if (plain.any_call_was_refused)
        notes.emplace_back(refused_call_note);
    if (!plain.decided_by_real_time.empty())
        notes.push_back(report::real_time_note(plain.decided_by_real_time));
    return notes;
}

case_result search_case(run_maker& maker, const arguments& asked)
{
    std::ostringstream report;
    case_result result{.verdict = verdict::passed, .search = search_program(maker, asked, report)};
    result.report = std::move(report).str();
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

case_result run_case(arguments asked, const test_case& wanted, const framework* kind, const signal_watch& signals)
{
    asked.program.insert(asked.program.end(), wanted.selection.begin(), wanted.selection.end());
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
    if (plain.failed())
        return plain_failure(asked, plain, variables);

    const case_fate fate = kind != nullptr ? kind->read_fate(wanted, plain.output) : case_fate::passed;
    if (fate == case_fate::skipped)
        return {verdict::skipped, "by the program"};
    if (fate == case_fate::not_found)
        return {verdict::error, "the program ran no case",
                plain.output + "lockstep: the program lists this case, but did not run it when it was selected:\n  " +
                    replay_command(asked, {}) + '\n'};
    if (asked.searches_cases && plain.reached != stage::own_lockstep)
        return search_case(maker, asked);
    return {.verdict = verdict::passed, .search = {.runs = 1, .is_complete = true, .notes = notes_on(plain)}};
}

} // namespace lockstep::run
