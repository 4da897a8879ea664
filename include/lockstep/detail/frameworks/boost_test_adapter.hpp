#pragma once

// What any kind of fixture needs of Boost.Test. It includes no Asio.

#include <lockstep/detail/frameworks/verdict.hpp>

#include <boost/test/unit_test.hpp>

#include <lockstep/detail/frameworks/boost_test_watch.hpp>

namespace lockstep::detail {

/// Fails the case if `Kind::leftovers()` says something. Not in a tear-down function, which a derived fixture would
/// hide.
template <class Kind>
struct boost_test_checked : Kind
{
    using Kind::Kind;

    ~boost_test_checked()
    {
        if (std::uncaught_exceptions() != 0)
            return;
        if (const std::string text = Kind::leftovers(); !text.empty())
            BOOST_ERROR(text);
    }
};

} // namespace lockstep::detail

/// Checks the result of `validate` or `explore`, and prints it at the caller's line if it failed.
#define LOCKSTEP_CHECK(...)                                                                                            \
    [](const ::lockstep::detail::verdict& lockstep_verdict) {                                                          \
        BOOST_CHECK_MESSAGE(lockstep_verdict.passed, (lockstep_verdict.passed ? "result" : lockstep_verdict.text));    \
    }(::lockstep::detail::verdict((__VA_ARGS__)))
