#pragma once

#include <lockstep/detail/core/quote.hpp>

#include <cstddef>
#include <string>
#include <string_view>

// UTF-8 text as a reader sees it.
namespace lockstep::marbles {

using detail::code_point;
using detail::first_code_point;

/// The size of the user-perceived character that `text` begins with, or zero as for `code_point::size`.
[[nodiscard]] std::size_t first_character_size(std::string_view text) noexcept;

/// True if `text` is one character that cannot merge with its neighbours.
[[nodiscard]] bool stands_alone(std::string_view text) noexcept;

[[nodiscard]] bool is_space(char32_t code) noexcept;
[[nodiscard]] bool is_variation_selector(char32_t code) noexcept;

/// The terminal cells that `text` takes, once it has been through `visible`.
[[nodiscard]] std::size_t width_of(std::string_view text) noexcept;

// Reports escape as C++ does, since what they show is pasted into tests.
[[nodiscard]] inline std::string visible(std::string_view text)
{
    return detail::escaped(text, detail::notation::cpp);
}

[[nodiscard]] inline std::string literal(std::string_view text)
{
    return detail::quote(text, detail::notation::cpp);
}

/// `text`, or if it is wider than `width`, its beginning and an ellipsis.
[[nodiscard]] std::string clipped(std::string_view text, std::size_t width);

} // namespace lockstep::marbles
