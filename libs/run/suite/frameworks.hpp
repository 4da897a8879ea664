#pragma once

#include <array>
#include <functional>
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

/// What has become of the case in a run that exited with 0.
enum class case_fate
{
    passed,
    skipped,
    not_found
};

struct framework
{
    std::string_view name; ///< For --framework.
    std::string_view title;

    /// A program that uses it holds one of these texts, in its constants or among the symbols that it imports.
    std::array<std::string_view, 2> signs;

    /// None if the program does not answer as this framework would.
    std::vector<test_case> (*list)(const listable_program& program);

    case_fate (*read_fate)(const test_case& wanted, std::string_view output);
};

std::span<const framework> known_frameworks() noexcept;

} // namespace lockstep::run
