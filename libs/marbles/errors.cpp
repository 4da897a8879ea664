#include "marbles/errors.hpp"

#include "core/errno_of.hpp"
#include "report/exception_text.hpp"

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/cancellation.hpp>
#include <lockstep/error.hpp>

#include LOCKSTEP_ASIO_HEADER(error.hpp)
#include LOCKSTEP_ASIO_HEADER(experimental/channel_error.hpp)
#include LOCKSTEP_ASIO_HEADER(multiple_exceptions.hpp)
#include <boost/core/demangle.hpp>

#include <cxxabi.h>
#include <system_error>

namespace lockstep {
namespace {

using error_code = asio_error_code;

struct exception_facts
{
    const std::type_info* type = nullptr;
    std::string message{};
    error_code code{};
    bool misuse = false;
};

exception_facts inspect(const std::exception_ptr& exception)
{
    try {
        std::rethrow_exception(exception);
    } catch (const asio_ns::multiple_exceptions& thrown) { // from `a() || b()`, when both fail
        return thrown.first_exception() ? inspect(thrown.first_exception())
                                        : exception_facts{&typeid(thrown), thrown.what()};
    } catch (const asio_system_error& thrown) {
        return {&typeid(thrown), std::string(report::without_code_and_place(thrown.what())), thrown.code()};
    } catch (const std::exception& thrown) {
        if (const auto* standard = dynamic_cast<const std::system_error*>(&thrown))
            return {&typeid(thrown), thrown.what(), standard->code()};
        return {&typeid(thrown), thrown.what(), {}, dynamic_cast<const usage_error*>(&thrown) != nullptr};
    } catch (...) {
        const std::type_info* type = abi::__cxa_current_exception_type();
        return {type, "an exception of type " + boost::core::demangle(type->name())};
    }
}

} // namespace

error_code stream_error::code() const
{
    if (!exception_)
        return code_;
    const error_code held = inspect(exception_).code;
    return held ? held : marbles::io_error();
}

std::exception_ptr stream_error::exception() const
{
    return code_ ? std::make_exception_ptr(asio_system_error(code_)) : exception_;
}

namespace marbles {

error_code io_error() noexcept
{
    using generic = decltype(error_code().default_error_condition());
    return {EIO, generic().category()};
}

std::string describe(const stream_error& error)
{
    if (!error)
        return {};
    return error.is_exception() ? inspect(error.exception()).message : error.code().message();
}

bool is_same(const stream_error& bound, const stream_error& actual)
{
    // Where only a code can pass, an exception arrives as its code. The same number may be in either of two categories.
    const auto same_code = [](const error_code& left, const error_code& right) {
        return std::error_code(left) == std::error_code(right) ||
               (detail::errno_of(left) != 0 && detail::errno_of(left) == detail::errno_of(right));
    };
    if (!actual.is_exception())
        return same_code(bound.code(), actual.code());
    const exception_facts got = inspect(actual.exception());
    if (!bound.is_exception())
        return same_code(bound.code(), got.code);
    const exception_facts wanted = inspect(bound.exception());
    return *wanted.type == *got.type && wanted.message == got.message;
}

bool is_cancellation(const stream_error& error)
{
    return detail::is_cancellation(error.code());
}

bool is_closed_channel(const stream_error& error)
{
    return error.code() == asio_ns::experimental::error::channel_closed;
}

bool is_end_of_file(const stream_error& error)
{
    return error.code() == asio_ns::error::eof;
}

bool is_misuse(const stream_error& error)
{
    return error.is_exception() && inspect(error.exception()).misuse;
}

} // namespace marbles
} // namespace lockstep
