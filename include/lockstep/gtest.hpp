#pragma once

// The adapter for GoogleTest.

#include <lockstep/detail/frameworks/assertion_watch.hpp>
#include <lockstep/detail/frameworks/fixture_base.hpp>
#include <lockstep/lockstep.hpp>

#include <gtest/gtest-spi.h>
#include <gtest/gtest.h>

namespace lockstep {
inline namespace for_gtest {

/// Gives each test a `test_context ctx`, and fails the test if `ctx.verify()` throws afterwards.
struct fixture : ::testing::Test, detail::fixture_base
{
    using fixture_base::fixture_base;

    // Not in TearDown(), which a derived fixture would hide.
    ~fixture() override
    {
        if (const std::string text = leftovers(); !text.empty())
            ADD_FAILURE() << text;
    }
};

} // namespace for_gtest

namespace detail {

inline bool watch_gtest(const std::function<void()>& run, bool quiet)
{
    using reporter = ::testing::ScopedFakeTestPartResultReporter;
    ::testing::TestPartResultArray parts;
    {
        const reporter capture(reporter::INTERCEPT_ONLY_CURRENT_THREAD, &parts);
        run();
    }

    bool failed = false;
    for (int index = 0; index < parts.size(); ++index) {
        const ::testing::TestPartResult& part = parts.GetTestPartResult(index);
        failed = failed || part.failed();
        if (part.failed() && !quiet)
            ADD_FAILURE_AT(part.file_name(), part.line_number()) << part.message();
    }
    return failed;
}

inline const bool gtest_is_watched = add_assertion_watch(&watch_gtest);

} // namespace detail
} // namespace lockstep

/// Checks the result of `validate` or `explore`, and prints it at the caller's line if it failed.
#define LOCKSTEP_CHECK(...)                                                                                            \
    [](const ::lockstep::detail::verdict& lockstep_verdict) {                                                          \
        if (!lockstep_verdict.passed)                                                                                  \
            ADD_FAILURE() << lockstep_verdict.text;                                                                    \
    }(::lockstep::detail::verdict((__VA_ARGS__)))

/// A test whose body is a coroutine. `suite` is `lockstep::fixture` under another name, or derives from it.
/// ASSERT_* holds a `return`, which a coroutine cannot: use EXPECT_*.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names
#define LOCKSTEP_TEST_F(suite, name)                                                                                   \
    LOCKSTEP_DETAIL_COROUTINE_FIXTURE(suite##_##name##_coroutine, suite)                                               \
    GTEST_TEST_(suite, name, suite##_##name##_coroutine, ::testing::internal::GetTypeId<suite>())                      \
    {                                                                                                                  \
        ctx.block_on(lockstep_body());                                                                                 \
    }                                                                                                                  \
    ::boost::asio::awaitable<void> suite##_##name##_coroutine::lockstep_body()
// NOLINTEND(bugprone-macro-parentheses)
