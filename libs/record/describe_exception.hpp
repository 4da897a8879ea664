#pragma once

#include "report/exception_text.hpp"

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/quote.hpp>

#include LOCKSTEP_ASIO_HEADER(error.hpp)

#include <exception>

namespace lockstep::detail {

/// Its `what()` in quotes.
[[nodiscard]] inline std::string describe_exception(const std::exception_ptr& thrown)
{
    try {
        std::rethrow_exception(thrown);
    } catch (const asio_system_error& known) {
        return quote(report::without_code_and_place(known.what()));
    } catch (const std::exception& known) {
        return quote(known.what());
    } catch (...) {
        return "something that is not a std::exception";
    }
}

} // namespace lockstep::detail
