#include "run/suite/case_list.hpp"

#include "run/run_maker.hpp"
#include "run/shell_line.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <fnmatch.h>
#include <sys/mman.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <set>
#include <sstream>

namespace lockstep::run {
namespace {

std::string file_name_in(const std::string& path)
{
    return detail::escaped(std::filesystem::path(path).filename().native());
}

/// It reads a piece at a time, since debug information can make a program gigabytes long.
const framework* first_sign_in(const std::string& path, std::span<const framework* const> candidates)
{
    constexpr std::size_t piece = 1 << 16;
    constexpr std::size_t longest_sign = 32;
    std::ifstream file(path, std::ios::binary);
    std::string text(longest_sign + piece, '\0');
    while (file.read(text.data() + longest_sign, piece).gcount() != 0) {
        for (const framework* const each : candidates)
            for (const std::string_view sign : each->signs)
                if (::memmem(text.data(), text.size(), sign.data(), sign.size()) != nullptr)
                    return each;
        std::copy_n(text.end() - longest_sign, longest_sign, text.begin());
    }
    return nullptr;
}

const framework* framework_named(const std::string& name)
{
    const auto all = known_frameworks();
    const auto found = std::ranges::find(all, name, &framework::name);
    if (found == all.end() && name != "none")
        throw usage_error("--framework is " + detail::quote(name) +
                          ", but it must be boost, gtest, catch2, doctest or none.");
    return found != all.end() ? &*found : nullptr;
}

/// Asks the program that is named by the word with that index. If there is no answer, `framework` is null.
case_list list_as(const framework& kind, std::size_t program_word, const arguments& asked, const signal_watch& signals)
{
    const auto first_argument = asked.program.begin() + static_cast<std::ptrdiff_t>(program_word) + 1;
    const auto end_of_options = std::find(first_argument, asked.program.end(), "--");
    case_list found{.name = file_name_in(asked.program[program_word]),
                    .end_of_options = static_cast<std::size_t>(end_of_options - asked.program.begin())};

    const owned_descriptor file(::memfd_create("cases", MFD_CLOEXEC), "make a file in memory");
    const std::string path = "/proc/" + std::to_string(::getpid()) + "/fd/" + std::to_string(file.number());
    const auto run = [&](const std::vector<std::string>& more) {
        const std::vector<std::string> words = found.with_options(asked.program, more);
        checked(::ftruncate(file.number(), 0), "empty a file in memory");
        program_run result = run_maker(words, signals, {asked.timeout}).run_once({.options = asked.options});
        constexpr std::size_t most_shown = 1000;
        found.attempts += "  " + shell_line(words) + "\n" + result.output.substr(0, most_shown) +
                          (result.output.size() > most_shown ? "...\n" : "") + "  It " + result.ending + ".\n";
        std::ostringstream written;
        written << std::ifstream(path).rdbuf();

        // Part of a listing would pass for a smaller suite. Catch2 2 exits with the number of its cases.
        const bool is_whole = result.failure == run_failure::none || result.failure == run_failure::assertion;
        return is_whole ? listing{std::move(result.output), written.str()} : listing();
    };
    if (listed_cases cases = kind.list({{first_argument, end_of_options}, path, run})) {
        found.framework = &kind;
        found.cases = std::move(*cases);
    }
    return found;
}

case_list list_as_named(const arguments& asked, const signal_watch& signals)
{
    const framework* const named = framework_named(asked.framework);
    if (named == nullptr)
        return {.name = file_name_in(asked.program.front())};
    case_list found = list_as(*named, 0, asked, signals);
    if (found.framework == nullptr)
        throw error("the program does not list its cases as " + std::string(named->title) +
                    " would. It was asked so:\n" + found.attempts +
                    "Name another --framework, or leave out the argument that is in the way.");
    return found;
}

case_list list_by_signs(const arguments& asked, const signal_watch& signals)
{
    case_list found{.name = file_name_in(asked.program.front())};

    // A program may hold the code of two frameworks, and run only one.
    std::vector<const framework*> untried;
    for (const framework& each : known_frameworks())
        untried.push_back(&each);

    // Any word may be the program, so that a wrapper such as `env` does not hide it.
    for (std::size_t word = 0; word < asked.program.size(); ++word) {
        const std::optional<std::string> path = search_path(asked.program[word]);
        if (!path || inspect_program(*path).is_broken)
            continue;
        while (const framework* const kind = first_sign_in(*path, untried)) {
            found = list_as(*kind, word, asked, signals);
            if (found.framework != nullptr)
                return found;
            std::erase(untried, kind);
        }
    }
    return found;
}

void make_names_differ(std::vector<test_case>& cases)
{
    std::set<std::string> taken;
    std::map<std::string, int> repeats;
    for (test_case& each : cases) {
        const std::string name = each.name.empty() ? "(no name)" : detail::escaped(each.name);
        for (each.name = name; !taken.insert(each.name).second;)
            each.name = name + " #" + std::to_string(++repeats[name] + 1);
    }
}

bool matches_any(const std::vector<std::string>& globs, const std::string& name)
{
    return std::ranges::any_of(globs,
                               [&](const std::string& each) { return ::fnmatch(each.c_str(), name.c_str(), 0) == 0; });
}

} // namespace

std::vector<std::string> case_list::with_options(std::vector<std::string> words,
                                                 std::span<const std::string> more) const
{
    words.insert(words.begin() + static_cast<std::ptrdiff_t>(end_of_options), more.begin(), more.end());
    return words;
}

case_list list_cases(const arguments& asked, const signal_watch& signals)
{
    case_list found = asked.framework.empty() ? list_by_signs(asked, signals) : list_as_named(asked, signals);
    if (found.framework == nullptr)
        found.cases = {{found.name}};
    if (found.cases.empty())
        throw usage_error("the program lists no case.\nLook for a filter among its arguments that matches nothing.");
    make_names_differ(found.cases);

    const std::string first = found.cases.front().name;
    std::erase_if(found.cases, [&](const test_case& each) {
        return (!asked.filters.empty() && !matches_any(asked.filters, each.name)) ||
               matches_any(asked.exclusions, each.name);
    });
    if (found.cases.empty())
        throw usage_error(
            "--filter and --exclude leave no case.\nA glob must match a whole name, such as " + detail::quote(first) +
            (found.framework != nullptr ? ". --list prints them all."
                                        : ", which is the only one, since the program cannot list its cases."));
    return found;
}

} // namespace lockstep::run
