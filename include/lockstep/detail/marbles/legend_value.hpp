#pragma once

#include <memory>
#include <optional>
#include <string>
#include <typeinfo>

namespace lockstep::detail {

/// An entry of a legend, whatever its type.
struct legend_value
{
    std::string symbol;
    const std::type_info* type = nullptr;
    std::shared_ptr<const void> value{};
    std::optional<std::string> text{};
    bool (*equal)(const void*, const void*) = nullptr;
};

} // namespace lockstep::detail
