#pragma once

#include <span>
#include <string>

namespace lockstep::run {

/// `words` as a line that a POSIX shell, or Bash if one holds a control character, would split into them again.
std::string shell_line(std::span<const std::string> words);

} // namespace lockstep::run
