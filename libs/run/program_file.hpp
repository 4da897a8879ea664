#pragma once

#include <lockstep/error.hpp>

#include <optional>
#include <string>

namespace lockstep::run {

/// The program cannot be run in a simulation.
class launch_error : public error
{
public:
    launch_error(int code, const std::string& message) : error(message), exit_code(code) {}
    launch_error(int code, const error& cause, std::string printed)
        : error(cause), exit_code(code), output(std::move(printed))
    {}

    int exit_code;
    std::string output; ///< What the program printed, if that was kept back.
};

/// What would come of an `exec` of a file.
struct program_file
{
    std::string path;
    bool is_script = false;

    /// Why nothing can be preloaded into it, so that it would run on the real clock and network with nothing to show
    /// it. Empty if there is no such reason.
    std::string obstacle{};

    /// The kernel would not run it either.
    bool is_broken = false;
};

program_file inspect_program(const std::string& path);

/// The file that a shell would run for `name`, or nothing.
std::optional<std::string> search_path(const std::string& name);

/// Both of those. Throws `launch_error` if there is no such file, or it has an obstacle.
program_file find_program(const std::string& name);

} // namespace lockstep::run
