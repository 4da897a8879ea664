#include <lockstep/detail/marbles/value_text.hpp>

#include <array>
#include <charconv>
#include <cmath>
#include <limits>

namespace lockstep::detail {
namespace {

constexpr int usual_digits = 6;

template <class Number>
std::string with_digits(Number value, int digits)
{
    std::array<char, 64> text{};
    return {text.data(),
            std::to_chars(text.data(), text.data() + text.size(), value, std::chars_format::general, digits).ptr};
}

/// The precision to print with. It is never less than a stream's default, so that exact numbers keep their spelling.
template <class Number>
int digits_for(Number value)
{
    int digits = usual_digits;
    for (; std::isfinite(value) && digits < std::numeric_limits<Number>::max_digits10; ++digits) {
        // Not from_chars, which libc++ lacks for these types. Its streams take a subnormal number for a failure.
        std::istringstream text(with_digits(value, digits));
        text.imbue(std::locale::classic());
        if (Number read{}; (text >> read || !std::isnormal(value)) && read == value)
            break;
    }
    return digits;
}

/// A stream widens a `float` before a facet sees it, and 0.1F is still to print as 0.1.
bool is_short_float(double value)
{
    return std::abs(value) <= std::numeric_limits<float>::max() && static_cast<float>(value) == value &&
           digits_for(static_cast<float>(value)) == usual_digits;
}

class exact_numbers final : public std::num_put<char>
{
    using num_put::do_put;

    iter_type do_put(iter_type out, std::ios_base& format, char fill, double value) const override
    {
        return put_digits(out, format, fill, value, is_short_float(value) ? usual_digits : digits_for(value));
    }

    iter_type do_put(iter_type out, std::ios_base& format, char fill, long double value) const override
    {
        return put_digits(out, format, fill, value, digits_for(value));
    }

    /// An `operator<<` that sets a format of its own has said how exact it wants to be.
    template <class Number>
    iter_type put_digits(iter_type out, std::ios_base& format, char fill, Number value, int digits) const
    {
        const std::streamsize before = format.precision();
        if (before == usual_digits && (format.flags() & std::ios_base::floatfield) == 0)
            format.precision(digits);
        out = num_put::do_put(out, format, fill, value);
        format.precision(before);
        return out;
    }
};

} // namespace

const std::locale& exact_locale()
{
    static const std::locale exact(std::locale::classic(), new exact_numbers);
    return exact;
}

template <class Number>
std::string exact_text(Number value)
{
    return with_digits(value, digits_for(value));
}

template std::string exact_text(float);
template std::string exact_text(double);
template std::string exact_text(long double);

} // namespace lockstep::detail
