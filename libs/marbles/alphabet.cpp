#include "marbles/alphabet.hpp"

#include "marbles/characters.hpp"

#include <lockstep/error.hpp>

#include <algorithm>

namespace lockstep {

theme theme::emoji()
{
    return {.step = "➖",
            .finish = "❌",
            .error = "❗",
            .cancel = "🚫",
            .delay = "⏳",
            .begin_value = "➡️",
            .end_value = "⬅️"};
}

namespace marbles {
namespace {

constexpr std::array symbol_names{"step",          "finish",      "error",     "cancel",
                                  "delay",         "begin_group", "end_group", "begin_unordered",
                                  "end_unordered", "begin_value", "end_value", "escape"};

bool is_ascii(char byte) noexcept
{
    return static_cast<unsigned char>(byte) < 0x80;
}

bool is_look_alike(char32_t code) noexcept
{
    return code == U'–' || code == U'—' || code == U'‘' || code == U'’';
}

std::size_t one_selector_size(std::string_view text) noexcept
{
    const code_point first = first_code_point(text);
    return is_variation_selector(first.value) ? first.size : 0;
}

} // namespace

std::size_t selectors_size(std::string_view text) noexcept
{
    std::size_t size = 0;
    while (const std::size_t more = one_selector_size(text.substr(size)))
        size += more;
    return size;
}

alphabet::alphabet(const theme& symbols)
    : symbols_{symbols.step,          symbols.finish,      symbols.error,     symbols.cancel,
               symbols.delay,         symbols.begin_group, symbols.end_group, symbols.begin_unordered,
               symbols.end_unordered, symbols.begin_value, symbols.end_value, symbols.escape}
{
    check();
    for (std::size_t code = 0; code < ascii_.size(); ++code)
        ascii_[code] = classify(std::string(1, static_cast<char>(code))).is;
}

std::shared_ptr<const alphabet> alphabet::of(const theme& symbols)
{
    static const theme plain;
    static const auto ascii = std::make_shared<const alphabet>(plain);
    return symbols == plain ? ascii : std::make_shared<const alphabet>(symbols);
}

void alphabet::check() const
{
    const auto name = [](std::size_t index) { return std::string("theme::") + symbol_names[index]; };
    for (std::size_t index = 0; index < symbol_count; ++index)
        if (!stands_alone(symbols_[index]) || is_space(first_code_point(symbols_[index]).value))
            throw usage_error(name(index) + " is " + literal(symbols_[index]) +
                              ".\nEach symbol of a theme must be one whole character, and no space.");

    for (std::size_t index = 0; index < symbol_count; ++index) {
        for (std::size_t other = 0; other < symbol_count; ++other) {
            const auto rival = static_cast<token>(other);
            const auto is_quote = [](token symbol) {
                return symbol == token::begin_value || symbol == token::end_value;
            };
            if (index == other || (is_quote(static_cast<token>(index)) && is_quote(rival)))
                continue;
            const std::string_view text = symbols_[index];
            const std::size_t size = match(text, rival);
            // A quote or an escape is known by its beginning, since a value may go on with a combining mark.
            if (size != 0 && (rival >= token::begin_value || size + selectors_size(text.substr(size)) == text.size()))
                throw usage_error(name(index) + " and " + name(other) + " are both " + literal(symbols_[other]) +
                                  ".\nGive each a symbol of its own.");
        }
    }
}

std::size_t alphabet::match(std::string_view text, token symbol) const noexcept
{
    std::size_t size = 0;
    for (std::string_view wanted = (*this)[symbol]; !wanted.empty();) {
        if (size != 0)
            size += selectors_size(text.substr(size));
        const std::string_view part = wanted.substr(0, first_code_point(wanted).size);
        if (!text.substr(size).starts_with(part))
            return 0;
        size += part.size();
        wanted.remove_prefix(part.size());
        wanted.remove_prefix(selectors_size(wanted));
    }
    return size;
}

lexeme alphabet::read(std::string_view text) const
{
    if (is_ascii(text[0]) && (text.size() == 1 || is_ascii(text[1]))) [[likely]]
        return {ascii_[static_cast<unsigned char>(text[0])], 1};
    return classify(text);
}

lexeme alphabet::classify(std::string_view text) const
{
    const code_point first = first_code_point(text);
    if (first.size == 0)
        return {token::invalid, 1};
    if (is_space(first.value))
        return {token::space, first.size};
    if (const std::size_t size = match(text, token::begin_value))
        return {token::begin_value, size + one_selector_size(text.substr(size))};

    const std::string_view character = text.substr(0, first_character_size(text));
    for (std::size_t index = 0; index < static_cast<std::size_t>(token::escape); ++index) {
        const std::size_t size = match(character, static_cast<token>(index));
        if (size != 0 && size + selectors_size(character.substr(size)) == character.size())
            return {static_cast<token>(index), character.size()};
    }
    return {is_look_alike(first.value) ? token::look_alike : token::value, character.size()};
}

std::string alphabet::spell(std::string_view value) const
{
    if (stands_alone(value) && read(value).is == token::value)
        return std::string(value);

    std::string text = (*this)[token::begin_value];
    // The opening quote takes one selector for itself.
    if (one_selector_size(value) != 0 && match(text, token::begin_value) == text.size())
        text += "\uFE0F";
    while (!value.empty()) {
        const std::size_t special = std::max(match(value, token::end_value), match(value, token::escape));
        if (special != 0)
            text += (*this)[token::escape];
        const std::size_t size = std::max<std::size_t>(special, 1);
        text += value.substr(0, size);
        value.remove_prefix(size);
    }
    return text + (*this)[token::end_value];
}

} // namespace marbles
} // namespace lockstep
