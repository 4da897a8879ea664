#pragma once

#include <lockstep/theme.hpp>

#include <array>
#include <memory>
#include <string>
#include <string_view>

namespace lockstep::marbles {

/// Those up to `escape` are the symbols of a theme.
enum class token
{
    step,
    finish,
    error,
    cancel,
    delay,
    begin_group,
    end_group,
    begin_unordered,
    end_unordered,
    begin_value,
    end_value,
    escape,
    value,
    space,
    look_alike,
    invalid
};

struct lexeme
{
    token is = token::invalid;
    std::size_t size = 0;
};

/// A theme that has been checked, in the form that reading and drawing need.
class alphabet
{
public:
    /// Throws `usage_error` for a theme whose symbols cannot be told apart.
    explicit alphabet(const theme& symbols);

    /// Builds the default theme only once.
    [[nodiscard]] static std::shared_ptr<const alphabet> of(const theme& symbols);

    /// What `text`, which is not empty and not inside a quoted value, begins with.
    [[nodiscard]] lexeme read(std::string_view text) const;

    /// The size of `symbol` at the beginning of `text`, without the variation selectors after it, or zero.
    [[nodiscard]] std::size_t match(std::string_view text, token symbol) const noexcept;

    [[nodiscard]] const std::string& operator[](token symbol) const noexcept
    {
        return symbols_[static_cast<std::size_t>(symbol)];
    }

    /// The text that reads as `value`: the value itself, or in quotes.
    [[nodiscard]] std::string spell(std::string_view value) const;

private:
    static constexpr std::size_t symbol_count = static_cast<std::size_t>(token::escape) + 1;

    [[nodiscard]] lexeme classify(std::string_view text) const;
    void check() const;

    std::array<std::string, symbol_count> symbols_;
    std::array<token, 128> ascii_{};
};

/// The size of the variation selectors that `text` begins with.
[[nodiscard]] std::size_t selectors_size(std::string_view text) noexcept;

} // namespace lockstep::marbles
