#pragma once

#include <functional>
#include <string_view>

namespace lockstep::symbols {

enum class names_of
{
    symbols,
    symbols_and_types ///< The names for `typeid` too, which a stripped file keeps. They take longer to search.
};

/// Calls `visit` with each mangled name that has `part` in it, in the files of the program and its shared libraries.
void for_each_name(names_of kind, std::string_view part, const std::function<void(std::string_view)>& visit);

} // namespace lockstep::symbols
