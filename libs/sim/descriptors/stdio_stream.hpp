#pragma once

#include <cstdio>

namespace lockstep::sim {

/// `fdopen`, for a stream whose reads and writes go through the replaced calls.
FILE* open_stream(int descriptor, const char* mode) noexcept;

} // namespace lockstep::sim
