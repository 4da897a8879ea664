#pragma once

#include <boost/asio/experimental/channel_error.hpp>
#include <boost/asio/multiple_exceptions.hpp>
#include <boost/system/error_code.hpp>
#include <boost/system/system_error.hpp>

#include <exception>
#include <system_error>

// The one answer to "is this a cancellation?".
namespace lockstep::detail {

/// Whether `code` is `ECANCELED` in any category, as `operation_aborted` is, or a channel's `channel_cancelled`.
inline bool is_cancellation(const boost::system::error_code& code) noexcept
{
    return code == boost::system::errc::operation_canceled ||
           code == boost::asio::experimental::error::channel_cancelled;
}

/// Whether `failure` carries such a code. False if it is null.
inline bool is_cancellation(const std::exception_ptr& failure) noexcept
{
    if (!failure)
        return false;
    try {
        std::rethrow_exception(failure);
    } catch (const boost::system::system_error& thrown) {
        return is_cancellation(thrown.code());
    } catch (const std::system_error& thrown) {
        return is_cancellation(boost::system::error_code(thrown.code()));
    } catch (const boost::asio::multiple_exceptions& thrown) { // from `a() || b()`; Asio keeps only the first
        return is_cancellation(thrown.first_exception());
    } catch (...) {
        return false;
    }
}

} // namespace lockstep::detail
