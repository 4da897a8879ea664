#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/marbles/legend_value.hpp>
#include <lockstep/detail/marbles/value_text.hpp>

#include <cstdint>
#include <memory>
#include <typeinfo>
#include <utility>
#include <vector>

namespace lockstep {
namespace detail {

/// How a legend keeps a `T`, so that `1` serves a stream of `std::size_t` and `"x"` one of `std::string`.
template <class T>
using legend_type =
    std::conditional_t<text_like<T>, std::string, std::conditional_t<whole_number<T>, std::intmax_t, T>>;

/// The standard containers declare `==` even if their elements have none.
template <class T>
constexpr bool can_compare()
{
    if constexpr (!std::equality_comparable<T>)
        return false;
    else if constexpr (requires { typename T::first_type; })
        return can_compare<typename T::first_type>() && can_compare<typename T::second_type>();
    else if constexpr (requires { requires !std::same_as<typename T::value_type, T>; })
        return can_compare<typename T::value_type>();
    else
        return true;
}

struct legend_access;

} // namespace detail

/// Says which value a symbol stands for: `{"a", point{1, 2}}`.
class legend_entry
{
public:
    /// Keeps a copy of `value`, which is compared with `==`, or as it prints if it has none.
    template <class T>
    legend_entry(std::string symbol, T value) : entry_{.symbol = std::move(symbol), .text = detail::printed(value)}
    {
        using kept = detail::legend_type<T>;
        entry_.type = &typeid(kept);
        entry_.value = std::make_shared<kept>(static_cast<kept>(std::move(value)));
        if constexpr (detail::can_compare<kept>())
            entry_.equal = [](const void* left, const void* right) -> bool {
                return *static_cast<const kept*>(left) == *static_cast<const kept*>(right);
            };
    }

    /// The same for a symbol of one character.
    template <class T>
    legend_entry(char symbol, T value) : legend_entry(std::string(1, symbol), std::move(value))
    {}

private:
    friend struct detail::legend_access;

    detail::legend_value entry_;
};

/// Entries may differ in type. An input or a stream sees only those of its own value type.
using legend = std::vector<legend_entry>;

} // namespace lockstep
