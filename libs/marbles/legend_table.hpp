#pragma once

#include <lockstep/detail/marbles/legend_value.hpp>

#include <string_view>
#include <vector>

namespace lockstep::marbles {

/// What is known of a result beyond the text that shows it.
struct identity
{
    const std::type_info* type = nullptr;

    /// The first entry of the legend that equals the value.
    const detail::legend_value* entry = nullptr;

    /// False for a value that cannot be printed, and for an error that is not the one bound to `^`.
    bool known = true;
};

/// Looks a legend up in both directions.
class legend_table
{
public:
    /// Throws `usage_error` if a symbol has two entries of one type.
    void add(const detail::legend_value& entry);

    [[nodiscard]] const detail::legend_value* find(std::string_view symbol, const std::type_info& type) const noexcept;

    /// The first entry that equals `value`, which prints as `text`.
    [[nodiscard]] const detail::legend_value* name(const std::type_info& type, const void* value,
                                                   const std::optional<std::string>& text) const;

    /// Whether `symbol` stands for the value that is shown as `text`.
    [[nodiscard]] bool means(std::string_view symbol, std::string_view text, const identity& value) const;

private:
    std::vector<detail::legend_value> entries_;
};

} // namespace lockstep::marbles
