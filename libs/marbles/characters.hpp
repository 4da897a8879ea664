#pragma once

#include <cstddef>
#include <string>
#include <string_view>

// UTF-8 text as a reader sees it.
namespace lockstep::marbles {

struct code_point
{
    char32_t value = 0;

    /// In bytes. Zero at the end of the text and for invalid UTF-8.
    std::size_t size = 0;
};

[[nodiscard]] code_point first_code_point(std::string_view text) noexcept;

/// The size of the user-perceived character that `text` begins with, or zero as for `code_point::size`.
[[nodiscard]] std::size_t first_character_size(std::string_view text) noexcept;

/// True if `text` is one character that cannot merge with its neighbours.
[[nodiscard]] bool stands_alone(std::string_view text) noexcept;

[[nodiscard]] bool is_space(char32_t code) noexcept;
[[nodiscard]] bool is_variation_selector(char32_t code) noexcept;

/// The terminal cells that `text` takes, once it has been through `visible`.
[[nodiscard]] std::size_t width_of(std::string_view text) noexcept;

/// `text` with C++ escapes for whatever could break a line, steer a terminal or spoil XML.
[[nodiscard]] std::string visible(std::string_view text);

/// `text` as a C++ string literal.
[[nodiscard]] std::string literal(std::string_view text);

/// `text`, or if it is wider than `width`, its beginning and an ellipsis.
[[nodiscard]] std::string clipped(std::string_view text, std::size_t width);

} // namespace lockstep::marbles
