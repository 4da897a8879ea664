#pragma once

// What any kind of fixture needs of doctest. It includes no Asio.

#include <lockstep/detail/frameworks/doctest_watch.hpp>
#include <lockstep/detail/frameworks/verdict.hpp>

namespace lockstep::detail {

/// Fails the case if `Kind::leftovers()` says something. Not in a tear-down function, which a derived fixture would
/// hide.
template <class Kind>
struct doctest_checked : Kind
{
    using Kind::Kind;

    ~doctest_checked()
    {
        if (std::uncaught_exceptions() != 0)
            return;
        if (const std::string text = Kind::leftovers(); !text.empty())
            DOCTEST_FAIL_CHECK(text);
    }
};

} // namespace lockstep::detail

/// Checks the result of `validate` or `explore`, and prints it at the caller's line if it failed.
#define LOCKSTEP_CHECK(...)                                                                                            \
    [](const ::lockstep::detail::verdict& lockstep_verdict) {                                                          \
        if (lockstep_verdict.passed)                                                                                   \
            DOCTEST_CHECK(lockstep_verdict.passed);                                                                    \
        else                                                                                                           \
            DOCTEST_FAIL_CHECK(lockstep_verdict.text);                                                                 \
    }(::lockstep::detail::verdict((__VA_ARGS__)))
