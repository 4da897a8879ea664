#pragma once

#include <lockstep/code_location.hpp>
#include <lockstep/spawn_options.hpp>

#include <string>

namespace lockstep::detail {

/// What was said of a task at its spawn. A loop of spawns shares one, with their entries in the log.
struct spawn_site
{
    spawn_site(const spawn_options& options, const code_location& from)
        : name(options.name), priority(options.priority), where(from)
    {}

    [[nodiscard]] bool is_for(const spawn_options& options, const code_location& from) const noexcept
    {
        return name == options.name && priority == options.priority && where.file_name() == from.file_name() &&
               where.function_name() == from.function_name() && where.line() == from.line() &&
               where.column() == from.column();
    }

    std::string name;
    int priority;
    code_location where;
};

} // namespace lockstep::detail
