#pragma once

#include <lockstep/error.hpp>

#include <cstddef>
#include <iosfwd>
#include <optional>
#include <string>

namespace lockstep {

/// Which rule of the grammar a diagram breaks.
enum class parse_problem
{
    step_in_group,
    nested_group,
    unbalanced_nesting,
    unclosed_quote,
    not_allowed_in_input, ///< A cancel, a delay or an unordered group.
    invalid_utf8,
    look_alike ///< A typographic dash or quote.
};

/// Prints the enumerator's name.
std::ostream& operator<<(std::ostream& out, parse_problem problem);

/// A diagram breaks the grammar. `what()` shows the place under a caret.
class [[gnu::visibility("default")]] parse_error : public error
{
public:
    /// The last three are what the functions of their names return.
    parse_error(const std::string& message, parse_problem problem, std::optional<std::size_t> input, std::size_t column)
        : error(message), problem_(problem), input_(input), column_(column)
    {}

    /// The rule that was broken.
    [[nodiscard]] parse_problem problem() const noexcept { return problem_; }

    /// The index of the input, or nothing for the expected diagram.
    [[nodiscard]] std::optional<std::size_t> input() const noexcept { return input_; }

    /// Counted as ticks are: from 0, without spaces, and with a group or a quoted value as one.
    [[nodiscard]] std::size_t column() const noexcept { return column_; }

private:
    parse_problem problem_;
    std::optional<std::size_t> input_;
    std::size_t column_;
};

} // namespace lockstep
