#pragma once

#include <string>
#include <string_view>

namespace lockstep::detail {

/// Users' text for a message: in double quotes, and unable to break the line or steer a terminal.
inline std::string quote(std::string_view text)
{
    constexpr std::string_view digits = "0123456789abcdef";
    std::string result(1, '"');
    for (const char c : text) {
        const auto byte = static_cast<unsigned char>(c);
        if (c == '"' || c == '\\')
            result.append({'\\', c});
        else if (byte < 0x20 || byte == 0x7f)
            result.append({'\\', 'x', digits[byte / 16U], digits[byte % 16U]});
        else
            result += c;
    }
    return result + '"';
}

} // namespace lockstep::detail
