#pragma once

// What any kind of fixture needs of Catch2. It includes no Asio.

#include <lockstep/detail/frameworks/catch2_watch.hpp>
#include <lockstep/detail/frameworks/verdict.hpp>

namespace lockstep::detail {

/// Fails the case if `Kind::leftovers()` says something. Not in a tear-down function, which a derived fixture would
/// hide.
template <class Kind>
struct catch2_checked : Kind
{
    using Kind::Kind;

    ~catch2_checked()
    {
        if (std::uncaught_exceptions() != 0)
            return;
        if (const std::string text = Kind::leftovers(); !text.empty())
            FAIL_CHECK(text);
    }

private:
    catch2_watch real_section_times_;
};

} // namespace lockstep::detail

/// Checks the result of `validate` or `explore`, and prints it at the caller's line if it failed.
#define LOCKSTEP_CHECK(...)                                                                                            \
    [](const ::lockstep::detail::verdict& lockstep_verdict) {                                                          \
        if (lockstep_verdict.passed)                                                                                   \
            SUCCEED();                                                                                                 \
        else                                                                                                           \
            FAIL_CHECK(lockstep_verdict.text);                                                                         \
    }(::lockstep::detail::verdict((__VA_ARGS__)))
