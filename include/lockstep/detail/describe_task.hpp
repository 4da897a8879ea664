#pragma once

#include <lockstep/detail/quote.hpp>

#include <boost/assert/source_location.hpp>

#include <string>
#include <string_view>

namespace lockstep::detail {

/// `task "load" (view_model.cpp:41)`.
inline std::string describe_task(std::string_view name, const boost::source_location& where)
{
    std::string text = name.empty() ? "unnamed task" : "task " + quote(name);
    if (const std::string_view file = where.file_name(); where.line() != 0)
        text += " (" + std::string(file.substr(file.find_last_of('/') + 1)) + ':' + std::to_string(where.line()) + ')';
    return text;
}

} // namespace lockstep::detail
