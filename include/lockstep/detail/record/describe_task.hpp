#pragma once

#include <lockstep/code_location.hpp>
#include <lockstep/detail/core/quote.hpp>

#include <string>
#include <string_view>

namespace lockstep::detail {

/// ` (view_model.cpp:41)`, or nothing if the place is not known.
inline std::string describe_place(const code_location& where)
{
    if (where.line() == 0)
        return {};
    const std::string_view file = where.file_name();
    return " (" + escaped(file.substr(file.find_last_of('/') + 1)) + ':' + std::to_string(where.line()) + ')';
}

/// `task "load" (view_model.cpp:41)`.
inline std::string describe_task(std::string_view name, const code_location& where)
{
    return (name.empty() ? "unnamed task" : "task " + quote(name)) + describe_place(where);
}

} // namespace lockstep::detail
