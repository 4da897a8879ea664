#pragma once

// The adapter for Catch2, version 2.

#include <lockstep/detail/frameworks/catch2_watch.hpp>
#include <lockstep/detail/frameworks/fixture_base.hpp>
#include <lockstep/lockstep.hpp>

#include <catch2/catch.hpp>

namespace lockstep {
inline namespace for_catch2 {

/// Gives each case a `test_context ctx`, and fails the case if `ctx.verify()` throws afterwards.
class fixture : public detail::fixture_base
{
public:
    using fixture_base::fixture_base;

    ~fixture()
    {
        if (std::uncaught_exceptions() != 0)
            return;
        if (const std::string text = leftovers(); !text.empty())
            FAIL_CHECK(text);
    }

private:
    detail::catch2_watch real_section_times_;
};

} // namespace for_catch2
} // namespace lockstep

/// Checks the result of `validate` or `explore`, and prints it at the caller's line if it failed.
#define LOCKSTEP_CHECK(...)                                                                                            \
    [](const ::lockstep::detail::verdict& lockstep_verdict) {                                                          \
        if (lockstep_verdict.passed)                                                                                   \
            SUCCEED();                                                                                                 \
        else                                                                                                           \
            FAIL_CHECK(lockstep_verdict.text);                                                                         \
    }(::lockstep::detail::verdict((__VA_ARGS__)))

#define LOCKSTEP_DETAIL_CATCH2_CASE(type, base, ...)                                                                   \
    LOCKSTEP_DETAIL_COROUTINE_FIXTURE(type, base)                                                                      \
    TEST_CASE_METHOD(type, __VA_ARGS__)                                                                                \
    {                                                                                                                  \
        ctx.block_on(lockstep_body());                                                                                 \
    }                                                                                                                  \
    ::boost::asio::awaitable<void> type::lockstep_body()

/// A case whose body is a coroutine, in a fixture derived from `lockstep::fixture`. The rest is as for TEST_CASE.
#define LOCKSTEP_FIXTURE_TEST_CASE(fixture_type, ...)                                                                  \
    LOCKSTEP_DETAIL_CATCH2_CASE(INTERNAL_CATCH_UNIQUE_NAME(lockstep_coroutine_), fixture_type, __VA_ARGS__)

/// A case whose body is a coroutine, with `ctx` in scope.
#define LOCKSTEP_TEST_CASE(...) LOCKSTEP_FIXTURE_TEST_CASE(::lockstep::fixture, __VA_ARGS__)
