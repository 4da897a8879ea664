#pragma once

// The adapter for Boost.Test. For its header-only form, include <boost/test/included/unit_test.hpp> first.

#include <lockstep/detail/frameworks/fixture_base.hpp>
#include <lockstep/lockstep.hpp>

#include <boost/test/unit_test.hpp>

#include <lockstep/detail/frameworks/boost_test_watch.hpp>

namespace lockstep {
inline namespace for_boost_test {

/// Gives each case a `test_context ctx`, and fails the case if `ctx.verify()` throws afterwards.
struct fixture : detail::fixture_base
{
    using fixture_base::fixture_base;

    fixture(const fixture&) = delete;
    fixture& operator=(const fixture&) = delete;
    fixture() = default;

    // Not in teardown(), which a derived fixture would hide.
    ~fixture()
    {
        if (std::uncaught_exceptions() != 0)
            return;
        if (const std::string text = leftovers(); !text.empty())
            BOOST_ERROR(text);
    }
};

} // namespace for_boost_test
} // namespace lockstep

/// Checks the result of `validate` or `explore`, and prints it at the caller's line if it failed.
#define LOCKSTEP_CHECK(...)                                                                                            \
    [](const ::lockstep::detail::verdict& lockstep_verdict) {                                                          \
        BOOST_CHECK_MESSAGE(lockstep_verdict.passed, (lockstep_verdict.passed ? "result" : lockstep_verdict.text));    \
    }(::lockstep::detail::verdict((__VA_ARGS__)))

/// A case whose body is a coroutine, in a fixture derived from `lockstep::fixture`.
#define LOCKSTEP_FIXTURE_TEST_CASE(name, fixture_type)                                                                 \
    LOCKSTEP_DETAIL_COROUTINE_FIXTURE(name##_coroutine, fixture_type)                                                  \
    BOOST_FIXTURE_TEST_CASE(name, name##_coroutine)                                                                    \
    {                                                                                                                  \
        ctx.block_on(lockstep_body());                                                                                 \
    }                                                                                                                  \
    ::boost::asio::awaitable<void> name##_coroutine::lockstep_body()

/// A case whose body is a coroutine, with `ctx` in scope.
#define LOCKSTEP_TEST_CASE(name) LOCKSTEP_FIXTURE_TEST_CASE(name, ::lockstep::fixture)
