#include "run/shell_line.hpp"

#include <lockstep/detail/core/quote.hpp>

namespace lockstep::run {
namespace {

std::string shell_word(const std::string& word)
{
    constexpr std::string_view plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=/.,:@%";
    if (!word.empty() && word.find_first_not_of(plain) == std::string::npos)
        return word;
    if (detail::escaped(word) != word)
        return "$'" + detail::escaped(word, detail::notation::bytes, "'\\") + '\'';
    std::string quoted = "'";
    for (const char letter : word)
        quoted += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
    return quoted + '\'';
}

} // namespace

std::string shell_line(std::span<const std::string> words)
{
    std::string line;
    for (const std::string& word : words)
        line.append(line.empty() ? "" : " ").append(shell_word(word));
    return line;
}

} // namespace lockstep::run
