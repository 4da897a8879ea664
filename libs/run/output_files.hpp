#pragma once

#include "run/arguments.hpp"

namespace lockstep::run {

/// Throws `usage_error` if a file that the command is to write is another of those, or one that it was given.
void check_output_files(const arguments& asked, const std::string& program_path);

} // namespace lockstep::run
