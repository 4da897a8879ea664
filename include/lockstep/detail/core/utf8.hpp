#pragma once

#include <boost/nowide/utf/utf.hpp>

#include <cstddef>
#include <string_view>

namespace lockstep::detail {

struct code_point
{
    char32_t value = 0;

    /// In bytes. Zero at the end of the text and for invalid UTF-8.
    std::size_t size = 0;
};

[[nodiscard]] inline code_point first_code_point(std::string_view text) noexcept
{
    namespace utf = boost::nowide::utf;
    const char* next = text.data();
    const utf::code_point code = utf::utf_traits<char>::decode(next, text.data() + text.size());
    if (code == utf::illegal || code == utf::incomplete)
        return {};
    return {code, static_cast<std::size_t>(next - text.data())};
}

[[nodiscard]] constexpr bool within(char32_t code, char32_t first, char32_t last) noexcept
{
    return code >= first && code <= last;
}

} // namespace lockstep::detail
