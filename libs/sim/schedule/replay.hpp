#pragma once

#include "sim/schedule/schedule.hpp"

#include <string>
#include <string_view>

namespace lockstep::detail {

std::string encode_replay(const schedule& run);

/// Writes the same text to a descriptor with no allocation, for a process that is crashing.
void write_replay(const schedule& run, int descriptor) noexcept;

/// Throws `replay_error` if `text` is damaged or of a later format.
schedule decode_replay(std::string_view text);

} // namespace lockstep::detail
