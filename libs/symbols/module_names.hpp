#pragma once

#include <functional>
#include <string_view>

namespace lockstep::symbols {

/// Calls `visit` with each mangled name that has `part` in it, in the files of the program and its shared libraries.
/// Those are the names of symbols, and the names of types for `typeid`, which a stripped file keeps.
void for_each_name(std::string_view part, const std::function<void(std::string_view)>& visit);

} // namespace lockstep::symbols
