#pragma once

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(error.hpp)
#include LOCKSTEP_ASIO_HEADER(experimental/channel_error.hpp)
#include LOCKSTEP_ASIO_HEADER(multiple_exceptions.hpp)

#include <exception>
#include <system_error>

// The one answer to "is this a cancellation?".
namespace lockstep::detail {

/// Whether `code` is `ECANCELED` in any category, as `operation_aborted` is, or a channel's `channel_cancelled`.
inline bool is_cancellation(const asio_error_code& code) noexcept
{
    return code == asio::error::operation_aborted || std::error_code(code) == std::errc::operation_canceled ||
           code == asio::experimental::error::channel_cancelled;
}

/// Whether `failure` carries such a code. False if it is null.
inline bool is_cancellation(const std::exception_ptr& failure) noexcept
{
    if (!failure)
        return false;
    try {
        try { // with standalone Asio, the two are one type
            std::rethrow_exception(failure);
        } catch (const asio_system_error& thrown) {
            return is_cancellation(thrown.code());
        }
    } catch (const std::system_error& thrown) {
        return is_cancellation(asio_error_code(thrown.code()));
    } catch (const asio::multiple_exceptions& thrown) { // from `a() || b()`; Asio keeps only the first
        return is_cancellation(thrown.first_exception());
    } catch (...) {
        return false;
    }
}

} // namespace lockstep::detail
