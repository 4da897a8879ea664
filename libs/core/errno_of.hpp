#pragma once

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(error.hpp)

namespace lockstep::detail {

/// The `errno` value that `code` stands for, in any category, or 0.
inline int errno_of(const asio_error_code& code) noexcept
{
    // The system category of standalone Asio does not say that its values are those.
    if (code.category() == asio::error::get_system_category())
        return code.value();
    const std::error_condition meaning = std::error_code(code).default_error_condition();
    return meaning.category() == std::generic_category() ? meaning.value() : 0;
}

} // namespace lockstep::detail
