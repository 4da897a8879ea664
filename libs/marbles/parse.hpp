#pragma once

#include "marbles/alphabet.hpp"
#include "marbles/timeline.hpp"

#include <optional>

namespace lockstep::marbles {

/// Reads the diagram of `input`, or without one the expected diagram. Leaves the events' `time` at zero.
/// Throws `parse_error`.
[[nodiscard]] timeline parse(std::string_view text, const alphabet& symbols, std::optional<std::size_t> input = {});

} // namespace lockstep::marbles
