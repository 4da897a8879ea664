#include "serve/byte_diff.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <algorithm>

namespace lockstep::detail {
namespace {

constexpr std::size_t bytes_each_side = 32;

/// Byte by byte, so that equal beginnings are equally wide even where a difference falls inside a character.
std::string spell_bytes(std::string_view bytes)
{
    std::string text;
    for (const char byte : bytes) {
        const bool has_letter = byte == '\r' || byte == '\n' || byte == '\t';
        text += escaped({&byte, 1}, has_letter ? notation::cpp : notation::bytes, "\"\\");
    }
    return text;
}

/// Without the opening quote.
std::string spell_rest(std::string_view bytes)
{
    return spell_bytes(bytes.substr(0, bytes_each_side)) + (bytes.size() > bytes_each_side ? "\"..." : "\"");
}

} // namespace

std::string show_bytes(std::string_view bytes)
{
    return '"' + spell_rest(bytes);
}

std::string byte_diff(std::string_view expected, std::string_view received)
{
    const auto same = static_cast<std::size_t>(
        std::mismatch(expected.begin(), expected.end(), received.begin(), received.end()).first - expected.begin());
    const std::size_t first = same - std::min(same, bytes_each_side);
    const std::string common = (first != 0 ? "...\"" : "\"") + spell_bytes(expected.substr(first, same - first));
    return "\n    expected  " + common + spell_rest(expected.substr(same)) + //
           "\n    received  " + common + spell_rest(received.substr(same)) + //
           "\n              " + std::string(common.size(), ' ') + "^ byte " + std::to_string(same);
}

} // namespace lockstep::detail
