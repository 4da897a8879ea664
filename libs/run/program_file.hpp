#pragma once

#include <lockstep/error.hpp>

#include <string>

namespace lockstep::run {

/// The program cannot be run in a simulation.
class launch_error : public error
{
public:
    launch_error(int code, const std::string& message) : error(message), exit_code(code) {}

    int exit_code;
};

/// The file that a shell would run for `name`. Throws `launch_error` if there is none, or if nothing can be preloaded
/// into it, since it would then run on the real clock and network with nothing to show it.
std::string find_program(const std::string& name);

} // namespace lockstep::run
