#pragma once

#include "symbols/name.hpp"

#include <cstdint>
#include <string>
#include <vector>

namespace lockstep::symbols {

/// A function, and the line in it if that is known.
struct frame
{
    name function;
    std::string file; ///< Without its folders, so that a report does not depend on where the program was built.
    int line = 0;
    bool is_users = false;
};

/// The function of an instruction, and then those that it was inlined into. There is always one, which may be nameless.
std::vector<frame> frames_at(std::uintptr_t address);

/// "workers::~workers (workers.cpp:31)", or as much of that as is known.
std::string to_string(const frame& place);

} // namespace lockstep::symbols
