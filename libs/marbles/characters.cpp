#include "marbles/characters.hpp"

#include "marbles/unicode_tables.hpp"

#include <boost/nowide/utf/utf.hpp>

#include <algorithm>
#include <cstdio>
#include <span>

namespace lockstep::marbles {
namespace {

constexpr char32_t zero_width_joiner = 0x200D;
constexpr char32_t emoji_selector = 0xFE0F;

bool within(char32_t code, char32_t first, char32_t last) noexcept
{
    return code >= first && code <= last;
}

bool is_in(std::span<const code_range> ranges, char32_t code) noexcept
{
    if (code < ranges.front().first)
        return false;
    const auto found = std::ranges::lower_bound(ranges, code, {}, &code_range::last);
    return found != ranges.end() && found->first <= code;
}

/// The vowels and final consonants of decomposed Hangul join a syllable as marks join a letter.
bool extends(char32_t code) noexcept
{
    return is_in(extending_ranges, code) || within(code, 0x1160, 0x11FF) || within(code, 0xD7B0, 0xD7FF);
}

bool is_half_flag(char32_t code) noexcept
{
    return within(code, 0x1F1E6, 0x1F1FF);
}

bool is_hidden(char32_t code) noexcept
{
    return code < 0x20 || within(code, 0x7F, 0x9F) || code == 0x061C || code == 0x200B ||
           within(code, 0x200E, 0x200F) || within(code, 0x2028, 0x202E) || within(code, 0x2060, 0x2069) ||
           code == 0xFEFF || within(code, 0xFFFE, 0xFFFF);
}

std::size_t character_width(std::string_view character) noexcept
{
    const code_point first = first_code_point(character);
    if (is_in(wide_ranges, first.value) || (is_half_flag(first.value) && character.size() > first.size))
        return 2;
    if (extends(first.value))
        return 0;
    return first_code_point(character.substr(first.size)).value == emoji_selector ? 2 : 1;
}

/// Octal for a byte, because a hexadecimal escape would swallow the digits that follow it.
std::string escape(code_point code, char byte)
{
    if (byte == '\n' || byte == '\r' || byte == '\t')
        return {'\\', byte == '\n' ? 'n' : byte == '\r' ? 'r' : 't'};
    std::array<char, 12> text{};
    if (code.size > 1)
        std::snprintf(text.data(), text.size(), "\\u%04X", static_cast<unsigned>(code.value));
    else
        std::snprintf(text.data(), text.size(), "\\%03o", static_cast<unsigned char>(byte));
    return text.data();
}

std::string escaped(std::string_view text, std::string_view after_backslash)
{
    std::string result;
    while (!text.empty()) {
        const code_point code = first_code_point(text);
        if (after_backslash.find(text.front()) != std::string_view::npos)
            result += '\\';
        if (code.size == 0 || is_hidden(code.value))
            result += escape(code, text.front());
        else
            result += text.substr(0, code.size);
        text.remove_prefix(std::max<std::size_t>(code.size, 1));
    }
    return result;
}

} // namespace

code_point first_code_point(std::string_view text) noexcept
{
    namespace utf = boost::nowide::utf;
    const char* next = text.data();
    const utf::code_point code = utf::utf_traits<char>::decode(next, text.data() + text.size());
    if (code == utf::illegal || code == utf::incomplete)
        return {};
    return {code, static_cast<std::size_t>(next - text.data())};
}

std::size_t first_character_size(std::string_view text) noexcept
{
    const code_point first = first_code_point(text);
    std::size_t size = first.size;
    for (char32_t previous = first.value; size != 0;) {
        const code_point next = first_code_point(text.substr(size));
        const bool flag = size == first.size && is_half_flag(first.value) && is_half_flag(next.value);
        const bool joined = previous == zero_width_joiner && is_in(pictographic_ranges, first.value) &&
                            is_in(pictographic_ranges, next.value);
        if (!flag && !joined && !extends(next.value))
            break;
        size += next.size;
        previous = next.value;
    }
    return size;
}

bool stands_alone(std::string_view text) noexcept
{
    const code_point first = first_code_point(text);
    return first.size != 0 && first_character_size(text) == text.size() && !extends(first.value) &&
           !(is_half_flag(first.value) && first.size == text.size()) && !text.ends_with("\u200D");
}

bool is_space(char32_t code) noexcept
{
    return code == ' ' || within(code, '\t', '\r') || code == 0x85 || code == 0xA0 || code == 0x2007 ||
           within(code, 0x2028, 0x2029) || code == 0x202F || code == 0xFEFF;
}

bool is_variation_selector(char32_t code) noexcept
{
    return within(code, 0xFE00, 0xFE0F) || within(code, 0xE0100, 0xE01EF);
}

std::size_t width_of(std::string_view text) noexcept
{
    std::size_t width = 0;
    while (!text.empty()) {
        const std::size_t size = std::max<std::size_t>(first_character_size(text), 1);
        width += character_width(text.substr(0, size));
        text.remove_prefix(size);
    }
    return width;
}

std::string visible(std::string_view text)
{
    return escaped(text, {});
}

std::string literal(std::string_view text)
{
    return '"' + escaped(text, "\"\\") + '"';
}

std::string clipped(std::string_view text, std::size_t width)
{
    std::size_t kept = 0;
    for (std::size_t used = 0; kept < text.size();) {
        const std::size_t size = std::max<std::size_t>(first_character_size(text.substr(kept)), 1);
        used += character_width(text.substr(kept, size));
        if (used > width)
            return std::string(text.substr(0, kept)) + "…";
        kept += size;
    }
    return std::string(text);
}

} // namespace lockstep::marbles
