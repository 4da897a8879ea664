#pragma once

#include <lockstep/detail/core/utf8.hpp>

#include <algorithm>
#include <array>
#include <cstdio>
#include <string>
#include <string_view>

// The one way in which users' text enters a message, a picture or a file.
namespace lockstep::detail {

/// How to spell what cannot be shown as it is.
enum class notation
{
    bytes, ///< `\x0a`, byte by byte.
    cpp,   ///< As in a string literal, so that it can be pasted into a test.
    xml,   ///< The same, with entities for markup.
    json
};

/// Whether `code` could break a line, steer a terminal, reorder the text around it or go unseen.
[[nodiscard]] constexpr bool is_control(char32_t code) noexcept
{
    return code < 0x20 || within(code, 0x7F, 0x9F) || code == 0x061C || code == 0x200B ||
           within(code, 0x200E, 0x200F) || within(code, 0x2028, 0x202E) || within(code, 0x2060, 0x2069) ||
           code == 0xFEFF || within(code, 0xFFFE, 0xFFFF);
}

/// `bytes` are those of the control character `code`, or one that is not UTF-8.
[[nodiscard]] inline std::string escape_sequence(std::string_view bytes, code_point code, notation how)
{
    std::array<char, 12> text{};
    const char first = bytes.front();
    if (how == notation::bytes) {
        std::string all;
        for (const char byte : bytes) {
            std::snprintf(text.data(), text.size(), "\\x%02x", static_cast<unsigned char>(byte));
            all += text.data();
        }
        return all;
    }
    if (first == '\n' || first == '\r' || first == '\t')
        return {'\\', first == '\n' ? 'n' : first == '\r' ? 'r' : 't'};
    if (how == notation::json || code.size > 1)
        std::snprintf(text.data(), text.size(), "\\u%04X", code.size != 0 ? unsigned{code.value} : 0xFFFDU);
    else // in octal, because a hexadecimal escape would swallow the digits that follow it
        std::snprintf(text.data(), text.size(), "\\%03o", static_cast<unsigned char>(first));
    return text.data();
}

/// `text` as one line of valid UTF-8 with no control characters, and with a backslash before each of `special`.
[[nodiscard]] inline std::string escaped(std::string_view text, notation how = notation::bytes,
                                         std::string_view special = {})
{
    std::string result;
    while (!text.empty()) {
        const code_point code = first_code_point(text);
        const std::string_view bytes = text.substr(0, std::max<std::size_t>(code.size, 1));
        if (special.find(bytes.front()) != std::string_view::npos)
            result += '\\';
        if (code.size == 0 || is_control(code.value))
            result += escape_sequence(bytes, code, how);
        else if (how == notation::xml && (bytes == "<" || bytes == ">" || bytes == "&"))
            result += bytes == "<" ? "&lt;" : bytes == ">" ? "&gt;" : "&amp;";
        else
            result += bytes;
        text.remove_prefix(bytes.size());
    }
    return result;
}

/// The same for a text that is meant to have several lines, such as an exception's.
[[nodiscard]] inline std::string escaped_lines(std::string_view text)
{
    std::string result;
    for (std::size_t end = 0; (end = text.find('\n')) != std::string_view::npos; text.remove_prefix(end + 1))
        result += escaped(text.substr(0, end)) + '\n';
    return result + escaped(text);
}

/// `text` in double quotes.
[[nodiscard]] inline std::string quote(std::string_view text, notation how = notation::bytes)
{
    return '"' + escaped(text, how, "\"\\") + '"';
}

} // namespace lockstep::detail
