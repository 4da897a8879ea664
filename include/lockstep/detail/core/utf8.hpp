#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <string_view>

namespace lockstep::detail {

struct code_point
{
    char32_t value = 0;

    /// In bytes. Zero at the end of the text and for invalid UTF-8.
    std::size_t size = 0;
};

[[nodiscard]] constexpr bool within(char32_t code, char32_t first, char32_t last) noexcept
{
    return code >= first && code <= last;
}

/// Not Boost.Nowide's, since a user of standalone Asio includes this with no Boost at hand.
[[nodiscard]] constexpr code_point first_code_point(std::string_view text) noexcept
{
    constexpr std::array<char32_t, 5> least_of_size{0, 0, 0x80, 0x800, 0x10000};
    if (text.empty())
        return {};
    const auto lead = static_cast<unsigned char>(text.front());
    const auto size = static_cast<std::size_t>(std::countl_one(lead));
    if (size == 0)
        return {lead, 1};
    if (size == 1 || size >= least_of_size.size() || size > text.size())
        return {};

    char32_t code = lead & (0x7FU >> size);
    for (const char byte : text.substr(1, size - 1)) {
        if ((byte & 0xC0) != 0x80)
            return {};
        code = code << 6 | static_cast<char32_t>(byte & 0x3F);
    }
    return within(code, least_of_size[size], 0x10FFFF) && !within(code, 0xD800, 0xDFFF) ? code_point{code, size}
                                                                                        : code_point{};
}

} // namespace lockstep::detail
