#include "run/suite/frameworks.hpp"

#include <lockstep/detail/core/quote.hpp>
#include <lockstep/error.hpp>

#include <boost/algorithm/string.hpp>
#include <boost/property_tree/xml_parser.hpp>

#include <cstdio>
#include <cstdlib>
#include <map>
#include <set>
#include <sstream>

namespace lockstep::run {
namespace {

using boost::algorithm::contains;
using boost::property_tree::ptree;

/// Empty if it is no XML.
ptree parsed(const std::string& text)
try {
    std::istringstream in(text);
    ptree document;
    read_xml(in, document);
    return document;
} catch (const boost::property_tree::xml_parser_error&) {
    return {};
}

/// The elements `name` in the element at `path`.
std::vector<const ptree*> elements(const ptree& tree, const char* path, std::string_view name)
{
    std::vector<const ptree*> found;
    if (const auto parent = tree.get_child_optional(path))
        for (const auto& [tag, element] : *parent)
            if (tag == name)
                found.push_back(&element);
    return found;
}

std::string name_of(const ptree& element)
{
    return element.get("<xmlattr>.name", "");
}

std::vector<std::string> lines_of(std::string_view text)
{
    std::vector<std::string> lines;
    boost::algorithm::split(lines, text, [](char letter) { return letter == '\n'; });
    return lines;
}

bool has_option(const listable_program& program, std::string_view long_form, std::string_view short_form)
{
    return std::ranges::any_of(program.arguments, [&](const std::string& each) {
        return each.starts_with(long_form) || each.starts_with(short_form);
    });
}

/// The number after the last `label`, or 1.
int count_after(std::string_view label, std::string_view output)
{
    int count = 1;
    if (const std::size_t start = output.rfind(label); start != output.npos)
        std::sscanf(std::string(output.substr(start + label.size(), 20)).c_str(), "%d", &count);
    return count;
}

struct boost_unit
{
    std::string path;
    bool is_disabled = false;
    std::vector<unsigned> needs{}; ///< Its suite, and what it `depends_on`.
};

/// To select it would enable a disabled one that it depends on, where the whole program would skip both.
bool is_left_out(const std::map<unsigned, boost_unit>& units, unsigned id)
{
    const auto unit = units.find(id);
    return unit != units.end() &&
           (unit->second.is_disabled ||
            std::ranges::any_of(unit->second.needs, [&](unsigned each) { return is_left_out(units, each); }));
}

/// `fields` is NAME|FILE(LINE), and what some decorators add. The name may have bars of its own.
std::string name_among(std::string_view fields)
{
    for (const std::string_view added : {"|timeout=", "|expected failures=", "|labels:"})
        fields = fields.substr(0, fields.rfind(added));
    return std::string(fields.substr(0, fields.rfind('|')));
}

// Its other listing does not tell a case from a suite, nor a name from the second line of a description. A unit's line
// is: tu65536[shape=Mrecord,fontname=Helvetica,color=green,label="NAME|FILE(LINE)"]; and then comes: tu2 -> tu65536;
// The line of a dependency has attributes too.
listed_cases list_boost(const listable_program& program)
{
    constexpr unsigned first_id_of_a_case = 0x10000;
    constexpr std::string_view label = ",label=\"";
    const std::string graph = program.run({"--list_content=DOT", "--report_sink=" + program.path_of_file}).file;
    if (!graph.starts_with("digraph"))
        return std::nullopt;
    if (has_option(program, "--run_test", "-t"))
        throw usage_error("Boost.Test would add the cases of --run_test to each that is run.\nSelect them with "
                          "lockstep's --filter.");

    std::map<unsigned, boost_unit> units;
    std::vector<unsigned> ids_of_cases;
    for (const std::string& line : lines_of(graph)) {
        unsigned from = 0;
        unsigned to = 0;
        const int ids = std::sscanf(line.c_str(), "tu%u -> tu%u", &from, &to);
        if (const std::size_t start = line.find(label); ids == 1 && start != line.npos && contains(line, "Mrecord")) {
            units[from] = {name_among(line.substr(start + label.size())),
                           !contains(line.substr(0, start), "color=green")};
        } else if (ids == 2 && contains(line, "[")) {
            units[from].needs.push_back(to);
        } else if (ids == 2) {
            units[to].needs.push_back(from);
            units[to].path.insert(0, units[from].path.empty() ? "" : units[from].path + '/');
            if (to >= first_id_of_a_case)
                ids_of_cases.push_back(to);
        }
    }

    std::vector<test_case> cases;
    for (const unsigned id : ids_of_cases) {
        cases.push_back({units[id].path, {"--run_test=" + units[id].path}, is_left_out(units, id)});
        if (!has_option(program, "--report_level", "-r"))
            cases.back().selection.emplace_back("--report_level=short");
    }
    return cases;
}

case_fate read_boost(const test_case& /*wanted*/, std::string_view output)
{
    const std::string_view report = output.substr(std::min(output.rfind("Test module \""), output.size()));
    const auto counts_a_pass = [](const std::string& line) {
        return contains(line, " test case") && contains(line, " passed");
    };
    return contains(report, " has passed with:") && std::ranges::none_of(lines_of(report), counts_a_pass)
               ? case_fate::skipped
               : case_fate::ran;
}

// A disabled case is run like any other, so that GoogleTest decides whether to heed that.
listed_cases list_gtest(const listable_program& program)
{
    std::vector<test_case> cases;
    const ptree document =
        parsed(program.run({"--gtest_list_tests", "--gtest_output=xml:" + program.path_of_file}).file);
    if (document.count("testsuites") == 0)
        return std::nullopt;
    ::unsetenv("GTEST_TOTAL_SHARDS"); // the listing has only this shard's cases, and a run would divide them again
    ::unsetenv("GTEST_SHARD_INDEX");
    for (const ptree* const suite : elements(document, "testsuites", "testsuite")) {
        for (const ptree* const each : elements(*suite, "", "testcase")) {
            const std::string name = name_of(*suite) + '.' + name_of(*each);
            std::string pattern = name;
            std::ranges::replace_if(pattern, boost::algorithm::is_any_of(":-*"), '?');
            cases.push_back({name, {"--gtest_filter=" + pattern}});
        }
    }
    return cases;
}

case_fate read_gtest(const test_case& wanted, std::string_view output)
{
    const int count = count_after("[==========] Running ", output);
    if (count == 0)
        return contains(wanted.name, "DISABLED_") ? case_fate::disabled : case_fate::not_found;
    if (count > 1)
        return case_fate::ran_with_others;
    return contains(output, "[  SKIPPED ] ") && contains(output, "[  PASSED  ] 0 tests") ? case_fate::skipped
                                                                                         : case_fate::ran;
}

using name_lister = std::vector<std::string> (*)(const listable_program&, std::vector<std::string> more);

std::vector<std::string> catch2_names(const listable_program& program, std::vector<std::string> more)
{
    more.insert(more.end(), {"--list-test-names-only", "--verbosity=high"});
    std::vector<std::string> names;
    for (const std::string& line : lines_of(program.run(more).output)) {
        if (const std::size_t end = line.rfind("\t@"); end != line.npos) // the rest is the program's own
            names.push_back(line.starts_with("\"#") ? line.substr(1, end - 2) : line.substr(0, end));
    }
    return names;
}

std::vector<std::string> catch3_names(const listable_program& program, std::vector<std::string> more)
{
    more.insert(more.end(), {"--list-tests", "--reporter", "xml::out=" + program.path_of_file});
    if (!has_option(program, "--order", "--order"))
        more.emplace_back("--order=decl");
    const ptree document = parsed(program.run(more).file);
    std::vector<std::string> names;
    for (const ptree* const each : elements(document, "MatchingTests", "TestCase"))
        names.push_back(each->get("Name", ""));
    return names;
}

std::string catch_pattern(const std::string& name)
{
    std::string pattern = name.starts_with('-') ? "\\" : "";
    for (const char letter : name)
        pattern.append(std::string_view("\\,[]\"~").find(letter) != std::string_view::npos ? 1 : 0, '\\') += letter;
    return pattern;
}

/// Catch2 ignores case, and takes a star at either end for a wildcard, even after a backslash.
bool catch_matches(std::string_view pattern, const std::string& name)
{
    const bool any_start = pattern.starts_with('*');
    pattern.remove_prefix(any_start ? 1 : 0);
    const bool any_end = pattern.ends_with('*');
    pattern.remove_suffix(any_end ? 1 : 0);
    using namespace boost::algorithm;
    return any_start && any_end ? icontains(name, pattern)
           : any_start          ? iends_with(name, pattern)
           : any_end            ? istarts_with(name, pattern)
                                : iequals(name, pattern);
}

/// `strictness` makes it fail if the case is not found, and not if that skips itself.
std::vector<test_case> list_catch_by(name_lister names_of, const listable_program& program,
                                     const std::vector<std::string>& strictness)
{
    const std::vector<std::string> shown = names_of(program, {});
    if (shown.empty())
        return {};
    const std::set<std::string> enabled(shown.begin(), shown.end());
    std::vector<std::string> all = names_of(program, {"*"}); // with the hidden ones
    all.insert(all.end(), shown.begin(), shown.end());

    std::vector<test_case> cases;
    const std::set<std::string> distinct(all.begin(), all.end());
    std::set<std::string> seen;
    for (const std::string& name : all) {
        if (!seen.insert(name).second)
            continue;
        test_case& added = cases.emplace_back(test_case{name, {catch_pattern(name)}, !enabled.contains(name)});
        if (name.starts_with('*') || name.ends_with('*'))
            for (const std::string& other : distinct)
                if (catch_matches(name, other) && !catch_matches(other, name))
                    added.selection.push_back("~\"" + catch_pattern(other) + '"');
        added.selection.insert(added.selection.end(), strictness.begin(), strictness.end());
    }
    return cases;
}

listed_cases list_catch(const listable_program& program)
{
    const auto with_warning = [&](std::string warning, std::vector<std::string> others) {
        if (!has_option(program, "--warn", "-w")) // it takes only one
            others.push_back(std::move(warning));
        return others;
    };
    std::vector<test_case> cases =
        list_catch_by(catch3_names, program, with_warning("--warn=UnmatchedTestSpec", {"--allow-running-no-tests"}));
    if (cases.empty())
        cases = list_catch_by(catch2_names, program, with_warning("--warn=NoTests", {}));
    return cases.empty() ? std::nullopt : listed_cases(std::move(cases));
}

case_fate read_catch(const test_case& /*wanted*/, std::string_view output)
{
    return contains(output, "No test cases matched") && contains(output, "No tests ran") ? case_fate::not_found
           : contains(output, "test cases: 1 | 1 skipped")                               ? case_fate::skipped
           : count_after("test cases:", output) > 1                                      ? case_fate::ran_with_others
                                                                                         : case_fate::ran;
}

// A pattern cannot name a wildcard, nor tell two cases of one name apart, and it would add to the user's own. Such a
// case is named by its place in the listing.
listed_cases list_doctest(const listable_program& program)
{
    std::vector<std::string> words{"--list-test-cases", "--reporters=xml", "--out=" + program.path_of_file};
    const ptree document = parsed(program.run(words).file);
    const std::vector<const ptree*> enabled = elements(document, "doctest", "TestCase");
    if (document.count("doctest") == 0)
        return std::nullopt;
    const auto full_name = [](const ptree& each) {
        const std::string suite = each.get("<xmlattr>.testsuite", "");
        return (suite.empty() ? "" : suite + '/') + name_of(each);
    };
    std::map<std::string, int> uses;
    for (const ptree* const each : enabled)
        ++uses[boost::algorithm::to_lower_copy(name_of(*each))];

    std::vector<test_case> cases;
    std::set<std::string> seen;
    unsigned place = std::max(document.get("doctest.Options.<xmlattr>.first", 0U), 1U);
    for (const ptree* const each : enabled) {
        const std::string name = name_of(*each);
        const std::string number = std::to_string(place++);
        const bool is_pattern = program.arguments.empty() && !name.empty() &&
                                name.find_first_of("*?,\\") == name.npos && detail::escaped(name) == name &&
                                uses[boost::algorithm::to_lower_copy(name)] == 1;
        cases.push_back({full_name(*each), is_pattern ? std::vector{"--test-case=" + name}
                                                      : std::vector{"--first=" + number, "--last=" + number}});
        seen.insert(cases.back().name);
    }

    words.emplace_back("--no-skip");
    const ptree with_skipped = parsed(program.run(words).file);
    for (const ptree* const each : elements(with_skipped, "doctest", "TestCase"))
        if (!seen.contains(full_name(*each)))
            cases.push_back({.name = full_name(*each), .is_disabled = true});
    return cases;
}

case_fate read_doctest(const test_case& /*wanted*/, std::string_view output)
{
    const int count = count_after("test cases:", output);
    return count == 0 ? case_fate::not_found : count == 1 ? case_fate::ran : case_fate::ran_with_others;
}

constexpr std::array<framework, 4> all_frameworks{
    {{"boost", "Boost.Test", {"N5boost9unit_test", "list_content"}, list_boost, read_boost},
     {"gtest", "GoogleTest", {"_ZN7testing", "gtest_list_tests"}, list_gtest, read_gtest},
     {"catch2", "Catch2", {"_ZN5Catch", "--list-tests"}, list_catch, read_catch},
     {"doctest", "doctest", {"_ZN7doctest", "list-test-cases"}, list_doctest, read_doctest}}};

} // namespace

std::span<const framework> known_frameworks() noexcept
{
    return all_frameworks;
}

} // namespace lockstep::run
