#pragma once

#include "run/arguments.hpp"

// Each returns the command's exit code, or throws `error`.
namespace lockstep::run {

int run_program(const arguments& asked);

/// `command` is how this command was called, for the line that replays a failure.
int explore_program(const arguments& asked, const std::string& command);

} // namespace lockstep::run
