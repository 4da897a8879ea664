#include "marbles/characters.hpp"

#include "marbles/unicode_tables.hpp"

#include <algorithm>
#include <span>

namespace lockstep::marbles {
namespace {

using detail::within;

constexpr char32_t zero_width_joiner = 0x200D;
constexpr char32_t emoji_selector = 0xFE0F;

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

std::size_t character_width(std::string_view character) noexcept
{
    const code_point first = first_code_point(character);
    if (is_in(wide_ranges, first.value) || (is_half_flag(first.value) && character.size() > first.size))
        return 2;
    if (extends(first.value))
        return 0;
    return first_code_point(character.substr(first.size)).value == emoji_selector ? 2 : 1;
}

} // namespace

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
