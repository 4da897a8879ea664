#pragma once

#include <string_view>

namespace lockstep::report {

/// The `what()` of a Boost `system_error`, up to " [system:125 at ...]". That names a line of Asio's source, which
/// would make a report depend on the installation.
inline std::string_view without_code_and_place(std::string_view what) noexcept
{
    for (std::size_t open = what.find(" ["); open != what.npos; open = what.find(" [", open + 1)) {
        const std::string_view rest = what.substr(open + 2);
        const std::string_view code = rest.substr(0, rest.find_first_of(" ]"));
        const std::size_t colon = code.rfind(':');
        const bool is_code = colon != code.npos && code.find_first_not_of("-0123456789", colon + 1) == code.npos;
        if (const std::string_view after = rest.substr(code.size());
            is_code && (after == "]" || after.starts_with(" at ")))
            return what.substr(0, open);
    }
    return what;
}

} // namespace lockstep::report
