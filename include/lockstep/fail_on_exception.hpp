#pragma once

#include <exception>

namespace lockstep {

namespace detail {
void fail_test(const std::exception_ptr& thrown);
}

/// The type of `fail_on_exception`.
struct fail_on_exception_t
{
    /// Drops the result, if there is one.
    template <class... Results>
    void operator()(const std::exception_ptr& thrown, Results&&... /*results*/) const
    {
        if (thrown)
            detail::fail_test(thrown);
    }
};

/// A completion token for `co_spawn`, in place of `asio::detached`. If the coroutine ends with an exception, the call
/// that drives the context throws an `error` with its type, text and place. On a thread that is no test's, the
/// exception itself comes out of `run()`.
inline constexpr fail_on_exception_t fail_on_exception{};

} // namespace lockstep
