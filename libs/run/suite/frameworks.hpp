#pragma once

#include <array>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

// What the command knows of each test framework: how to list a program's cases, and how to run one alone.
namespace lockstep::run {

struct test_case
{
    std::string name;
    std::vector<std::string> selection{}; ///< The arguments that make the program run it alone.
    bool is_disabled = false;
};

/// What a program has written when it was asked for its cases.
struct listing
{
    std::string output;
    std::string file;
};

/// The program, as a framework needs it.
struct listable_program
{
    std::span<const std::string> arguments; ///< Those that the user gave it.
    std::string path_of_file;               ///< Where it may write.

    /// Runs it with more arguments.
    std::function<listing(const std::vector<std::string>&)> run;
};

/// What a run's output says of the case that was selected.
enum class case_fate
{
    ran, ///< Or it does not say.
    ran_with_others,
    skipped,
    disabled,
    not_found
};

/// Nothing if the program does not answer as the framework would.
using listed_cases = std::optional<std::vector<test_case>>;

struct framework
{
    std::string_view name; ///< For --framework.
    std::string_view title;

    /// A program that uses it holds one of these texts, in its constants or among the symbols that it imports.
    std::array<std::string_view, 2> signs;

    listed_cases (*list)(const listable_program& program);
    case_fate (*read_fate)(const test_case& wanted, std::string_view output);
};

std::span<const framework> known_frameworks() noexcept;

} // namespace lockstep::run
