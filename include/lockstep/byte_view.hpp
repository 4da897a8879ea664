#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(buffer.hpp)

#include <concepts>
#include <cstddef>
#include <iterator>
#include <ranges>
#include <string_view>
#include <type_traits>

namespace lockstep {

/// A parameter that takes text or binary data, and refers to it.
struct byte_view
{
    /// All of a string literal but its final NUL, so that `"\x10\x00"` is two bytes.
    template <std::size_t Size>
    constexpr byte_view(const char (&literal)[Size]) noexcept
        : bytes(literal, literal[Size - 1] == '\0' ? Size - 1 : Size)
    {}

    /// An array that can be written to may be only partly filled. Pass a `string_view` or an `asio::buffer` of it.
    template <std::size_t Size>
    byte_view(char (&array)[Size]) = delete;

    /// A string, a view of one, or a pointer to text that ends with a NUL.
    template <std::convertible_to<std::string_view> Text>
        requires(!std::is_array_v<Text>)
    constexpr byte_view(const Text& text) : bytes(text)
    {}

    /// One Asio buffer.
    template <std::convertible_to<asio_ns::const_buffer> Buffer>
    byte_view(const Buffer& buffer) noexcept : bytes(static_cast<const char*>(buffer.data()), buffer.size())
    {}

    /// A `vector`, an `array` or a `span` of bytes.
    template <std::ranges::contiguous_range Range>
        requires(sizeof(std::ranges::range_value_t<Range>) == 1 && !std::convertible_to<const Range&, std::string_view>)
    byte_view(const Range& range) noexcept : byte_view(asio_ns::const_buffer(std::data(range), std::size(range)))
    {}

    /// The bytes that were passed.
    std::string_view bytes;
};

} // namespace lockstep
