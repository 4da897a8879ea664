#include "run/suite/suite_report.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <boost/property_tree/xml_parser.hpp>

#include <cstdio>
#include <sstream>

namespace lockstep::run {
namespace {

std::string in_seconds(real_clock::duration length)
{
    std::array<char, 32> text{};
    std::snprintf(text.data(), text.size(), "%.3f", std::chrono::duration<double>(length).count());
    return text.data();
}

/// XML has no way to hold most control characters, or bytes that are not UTF-8. A terminal's colours are left out.
std::string as_xml_text(std::string_view printed)
{
    std::string text;
    while (!printed.empty()) {
        const std::size_t plain = std::min(printed.find_first_of("\t\x1b"), printed.size());
        const std::size_t colour_end =
            printed.starts_with("\x1b[") ? printed.find_first_not_of("0123456789;", 2) : printed.npos;
        const bool is_colour = colour_end != printed.npos && printed[colour_end] == 'm';
        const std::string_view piece = printed.substr(0, is_colour ? colour_end + 1 : std::max<std::size_t>(plain, 1));
        if (!is_colour)
            text += piece == "\t" ? "\t" : detail::escaped_lines(piece);
        printed.remove_prefix(piece.size());
    }
    return text;
}

/// Null for a pass. What was cut short is an error, so that no reader takes the suite for green.
const char* element_for(verdict kind) noexcept
{
    switch (kind) {
    case verdict::passed:
        return nullptr;
    case verdict::skipped:
        return "skipped";
    case verdict::failed:
        return "failure";
    case verdict::not_run:
    case verdict::interrupted:
    case verdict::error:
        break;
    }
    return "error";
}

} // namespace

std::string as_junit(const case_list& suite, std::span<const case_result> results, real_clock::duration took)
{
    using boost::property_tree::ptree;
    ptree document;
    ptree& all = document.put_child("testsuites", {});
    ptree& listed = all.put_child("testsuite", {});
    listed.put("<xmlattr>.name", suite.name);
    const auto count = [&](std::string_view element) {
        return std::ranges::count_if(results, [&](const case_result& each) {
            const char* const its = element_for(each.verdict);
            return its != nullptr && its == element;
        });
    };
    for (ptree* const each : {&all, &listed}) {
        each->put("<xmlattr>.tests", results.size());
        each->put("<xmlattr>.failures", count("failure"));
        each->put("<xmlattr>.errors", count("error"));
        each->put("<xmlattr>.time", in_seconds(took));
    }
    listed.put("<xmlattr>.skipped", count("skipped"));

    for (std::size_t index = 0; index < results.size(); ++index) {
        const case_result& result = results[index];
        ptree& element = listed.push_back({"testcase", {}})->second;
        element.put("<xmlattr>.classname", suite.name);
        element.put("<xmlattr>.name", suite.cases[index].name);
        element.put("<xmlattr>.time", in_seconds(result.took));
        if (const char* const tag = element_for(result.verdict))
            element.put(tag, as_xml_text(result.report))
                .put("<xmlattr>.message", result.verdict == verdict::not_run       ? "not run: lockstep ended first"
                                          : result.verdict == verdict::interrupted ? "interrupted: " + result.reason
                                                                                   : result.reason);
        std::string notes;
        for (const std::string& note : result.search.notes)
            notes += note + '\n';
        if (!notes.empty())
            element.put("system-out", as_xml_text(notes));
    }

    std::ostringstream text;
    write_xml(text, document, boost::property_tree::xml_writer_make_settings<std::string>(' ', 2));
    return std::move(text).str();
}

} // namespace lockstep::run
