#pragma once

#include "sim/exception_text.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <boost/system/system_error.hpp>

#include <exception>

namespace lockstep::detail {

/// Its `what()` in quotes.
[[nodiscard]] inline std::string describe_exception(const std::exception_ptr& thrown)
{
    try {
        std::rethrow_exception(thrown);
    } catch (const boost::system::system_error& known) {
        return quote(sim::without_code_and_place(known.what()));
    } catch (const std::exception& known) {
        return quote(known.what());
    } catch (...) {
        return "something that is not a std::exception";
    }
}

} // namespace lockstep::detail
