#include "run/suite/suite_report.hpp"

#include "report/pending_text.hpp"

#include <map>

namespace lockstep::run {
namespace {

struct verdict_words
{
    const char* on_a_line;
    const char* in_the_counts;
};

/// In the order of `verdict`.
constexpr std::array<verdict_words, 6> words_of_verdicts{{{"not run", "not run"},
                                                          {"passed ", "passed"},
                                                          {"skipped", "skipped"},
                                                          {"FAILED ", "failed"},
                                                          {"STOPPED", "interrupted"},
                                                          {"ERROR  ", "could not be run"}}};

std::string indented(std::string_view lines)
{
    std::string text;
    for (const char letter : lines)
        text.append(text.empty() || text.back() == '\n' ? 4 : 0, ' ') += letter;
    return text;
}

std::string counts_of(std::span<const case_result> results)
{
    std::string text;
    for (const verdict kind :
         {verdict::passed, verdict::failed, verdict::skipped, verdict::error, verdict::interrupted, verdict::not_run})
        if (const auto count = std::ranges::count(results, kind, &case_result::verdict))
            text += (text.empty() ? "" : ", ") + std::to_string(count) + ' ' +
                    words_of_verdicts.at(static_cast<std::size_t>(kind)).in_the_counts;
    return text;
}

/// Each once, since most hold for many cases.
std::string notes_of(const case_list& suite, std::span<const case_result> results)
{
    std::map<std::string, std::vector<std::size_t>> cases_by_note;
    for (std::size_t index = 0; index < results.size(); ++index)
        for (const std::string& note : results[index].search.notes)
            cases_by_note[note].push_back(index);

    std::string text;
    for (const auto& [note, cases] : cases_by_note)
        text += "Note on " + suite.cases[cases.front()].name +
                (cases.size() > 1 ? " and " + report::counted(cases.size() - 1, "more case") : "") + ":\n" +
                indented(note) + '\n';
    return text.empty() ? text : '\n' + text;
}

std::string failures_of(const case_list& suite, std::span<const case_result> results)
{
    std::map<needs, std::string> by_needs;
    std::map<finding::standing, std::string> unclear;
    std::string unfinished;
    for (std::size_t index = 0; index < results.size(); ++index) {
        const case_result& result = results[index];
        const std::string line = "    " + suite.cases[index].name + '\n';
        if (result.verdict == verdict::failed && result.gravest().stands == finding::standing::shrunk)
            by_needs[result.gravest().needs] += line;
        else if (result.verdict == verdict::failed)
            unclear[result.gravest().stands] += line;
        else if (result.verdict == verdict::error || result.verdict == verdict::interrupted)
            unfinished += line;
    }

    std::string text;
    for (const auto& [needed, lines] : by_needs)
        text += (needed.is_nothing() ? "\nFailed on the plain schedule:\n"
                                     : "\nFailed, and needed " + needed.name() + ":\n") +
                lines + needed.advice();
    for (const auto& [stands, lines] : unclear)
        text +=
            (stands == finding::standing::unshrunk ? "\nFailed, and did not shrink far enough to tell what is needed:\n"
                                                   : "\nWent two ways on one schedule:\n") +
            lines;
    if (!unfinished.empty())
        text += "\nNot run to the end:\n" + unfinished;
    return text;
}

} // namespace

std::string describe_case(const test_case& ran, const case_result& result, bool was_searched)
{
    std::string text = words_of_verdicts.at(static_cast<std::size_t>(result.verdict)).on_a_line + ("  " + ran.name);
    if (!ran.is_disabled)
        text += " (" +
                (was_searched && result.verdict == verdict::passed ? report::counted(result.search.runs, "run") + ", "
                                                                   : "") +
                describe_real_time(result.took) + ')';
    return text + (result.reason.empty() ? "" : ": ") + result.reason + '\n' +
           (result.verdict != verdict::skipped ? indented(result.report) : "");
}

std::string summarise(const case_list& suite, std::span<const case_result> results, real_clock::duration took)
{
    return notes_of(suite, results) + failures_of(suite, results) +
           "\nlockstep: " + report::counted(results.size(), "case") + " in " + describe_real_time(took) + ": " +
           counts_of(results) + '\n';
}

} // namespace lockstep::run
