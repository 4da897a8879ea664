#pragma once

#include <concepts>
#include <cstddef>
#include <iterator>
#include <locale>
#include <optional>
#include <sstream>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>

// Between the values of a stream and the text of a diagram.
namespace lockstep::detail {

template <class T>
concept text_like = std::convertible_to<const T&, std::string_view>;

template <class T>
concept byte_like = std::same_as<T, char> || std::same_as<T, signed char> || std::same_as<T, unsigned char> ||
                    std::same_as<T, char8_t> || std::same_as<T, std::byte>;

template <class T>
concept whole_number = std::integral<T> && !byte_like<T> && !std::same_as<T, bool>;

template <class T>
inline constexpr bool is_optional = false;
template <class T>
inline constexpr bool is_optional<std::optional<T>> = true;

template <class T>
concept pointer_like = (std::is_pointer_v<T> || requires { typename T::element_type; }) && requires(const T& pointer) {
    &*pointer;
    !pointer;
};

/// The classic locale, but a floating-point number that six digits would round gets as many as it needs. As a locale,
/// this reaches the numbers that a user's `operator<<` prints too.
const std::locale& exact_locale();

/// With six digits, or with the fewest more that read back as `value`.
template <class Number>
std::string exact_text(Number value);

template <class T>
bool print_value(std::ostream& out, const T& value, bool nested);

/// Prints the parts of a range or a tuple with commas between them, and in parentheses inside another.
class part_printer
{
public:
    part_printer(std::ostream& out, bool nested) : out_(out), nested_(nested) { out_ << (nested_ ? "(" : ""); }

    template <class T>
    void add(const T& part)
    {
        out_ << (first_ ? "" : ",");
        first_ = false;
        printed_ = printed_ && detail::print_value(out_, part, true);
    }

    bool end()
    {
        out_ << (nested_ ? ")" : "");
        return printed_;
    }

private:
    std::ostream& out_;
    bool nested_;
    bool first_ = true;
    bool printed_ = true;
};

/// Returns false if there is no way to print a `T`.
template <class T>
bool print_value(std::ostream& out, const T& value, [[maybe_unused]] bool nested)
{
    if constexpr (text_like<T>) {
        out << std::string_view(value);
    } else if constexpr (byte_like<T>) {
        out << static_cast<char>(value);
    } else if constexpr (std::same_as<T, float> || std::same_as<T, double> || std::same_as<T, long double>) {
        out << detail::exact_text(value);
    } else if constexpr (pointer_like<T> || is_optional<T>) { // an address would differ from run to run
        if (value)
            return detail::print_value(out, *value, nested);
        out << "null";
    } else if constexpr (requires { out << value; }) {
        out << value;
    } else if constexpr (std::is_enum_v<T>) {
        out << +static_cast<std::underlying_type_t<T>>(value);
    } else if constexpr (requires { requires byte_like<std::remove_cvref_t<decltype(*std::begin(value))>>; }) {
        for (const auto byte : value)
            out << static_cast<char>(byte);
    } else if constexpr (requires { std::begin(value) != std::end(value); }) {
        part_printer parts(out, nested);
        for (const auto& part : value)
            parts.add(part);
        return parts.end();
    } else if constexpr (requires { std::tuple_size<T>::value; }) {
        part_printer parts(out, nested);
        std::apply([&](const auto&... part) { (parts.add(part), ...); }, value);
        return parts.end();
    } else {
        return false;
    }
    return true;
}

template <class T>
std::optional<std::string> printed(const T& value)
{
    if constexpr (text_like<T>) {
        return std::string(std::string_view(value));
    } else {
        std::ostringstream out;
        out.imbue(exact_locale());
        return detail::print_value(out, value, false) && out ? std::optional(std::move(out).str()) : std::nullopt;
    }
}

/// The `T` that the whole of `text` spells, if there is one.
template <class T>
std::optional<T> scanned([[maybe_unused]] std::string_view text)
{
    if constexpr (byte_like<T>) {
        if (text.size() == 1)
            return static_cast<T>(text.front());
    } else if constexpr (std::default_initializable<T> && requires(std::istream& in, T& value) { in >> value; }) {
        std::istringstream in{std::string(text)};
        in.imbue(std::locale::classic());
        const bool wraps = std::is_unsigned_v<T> && text.find('-') != std::string_view::npos;
        if (T value{}; !wraps && in >> value && in.peek() == std::istream::traits_type::eof())
            return value;
    }
    return std::nullopt;
}

} // namespace lockstep::detail
