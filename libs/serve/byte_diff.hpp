#pragma once

#include <string>
#include <string_view>

namespace lockstep::detail {

/// The beginning of `bytes` in quotes, in ASCII.
[[nodiscard]] std::string show_bytes(std::string_view bytes);

/// Three indented lines, each after a line end: both sides around their first difference, and a caret under it.
[[nodiscard]] std::string byte_diff(std::string_view expected, std::string_view received);

} // namespace lockstep::detail
