#pragma once

// What any kind of fixture needs of GoogleTest. It includes no Asio.

#include <lockstep/detail/frameworks/assertion_watch.hpp>
#include <lockstep/detail/frameworks/verdict.hpp>

#include <gtest/gtest-spi.h>
#include <gtest/gtest.h>

namespace lockstep::detail {

/// Fails the case if `Kind::leftovers()` says something. Not in a tear-down function, which a derived fixture would
/// hide.
template <class Kind>
struct gtest_checked : ::testing::Test, Kind
{
    using Kind::Kind;

    ~gtest_checked() override
    {
        if (const std::string text = Kind::leftovers(IsSkipped() || HasFatalFailure()); !text.empty())
            ADD_FAILURE() << text;
    }
};

inline bool watch_gtest(const std::function<void()>& run, bool quiet)
{
    using reporter = ::testing::ScopedFakeTestPartResultReporter;
    ::testing::TestPartResultArray parts;
    {
        const reporter capture(
            run_has_threads() ? reporter::INTERCEPT_ALL_THREADS : reporter::INTERCEPT_ONLY_CURRENT_THREAD, &parts);
        run();
    }

    bool failed = false;
    const ::testing::TestPartResult* skip = nullptr;
    for (int index = 0; index < parts.size(); ++index) {
        const ::testing::TestPartResult& part = parts.GetTestPartResult(index);
        failed = failed || part.failed();
        if (part.failed() && !quiet)
            ADD_FAILURE_AT(part.file_name(), part.line_number()) << part.message();
        skip = part.skipped() ? &part : skip;
    }
    if (skip != nullptr && !failed) {
        GTEST_MESSAGE_AT_(skip->file_name(), skip->line_number(), "", ::testing::TestPartResult::kSkip)
            << skip->message();
        throw skipped_test{};
    }
    return failed;
}

inline const bool gtest_is_watched = add_assertion_watch(&watch_gtest);

} // namespace lockstep::detail

/// Checks the result of `validate` or `explore`, and prints it at the caller's line if it failed.
#define LOCKSTEP_CHECK(...)                                                                                            \
    [](const ::lockstep::detail::verdict& lockstep_verdict) {                                                          \
        if (!lockstep_verdict.passed)                                                                                  \
            ADD_FAILURE() << lockstep_verdict.text;                                                                    \
    }(::lockstep::detail::verdict((__VA_ARGS__)))
