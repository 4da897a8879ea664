#pragma once

#include "run/arguments.hpp"

// Each returns the command's exit code, or throws `error`.
namespace lockstep::run {

int run_program(const arguments& asked);
int explore_program(const arguments& asked);
int test_program(const arguments& asked);

} // namespace lockstep::run
