#pragma once

// Part of <lockstep/doctest.hpp>.

#include <lockstep/detail/frameworks/assertion_watch.hpp>

#if !defined(DOCTEST_LIBRARY_INCLUDED) && __has_include(<doctest/doctest.h>)
#include <doctest/doctest.h>
#elif !defined(DOCTEST_LIBRARY_INCLUDED)
#include <doctest.h>
#endif

#include <optional>
#include <type_traits>
#include <utility>

namespace lockstep::detail {

/// While one exists, assertions go to a `doctest::Context` of its own, which has no reporter.
///
/// doctest shows its state only to the file that implements it, and has no way to take a failure back.
class doctest_muted
{
public:
    doctest_muted()
    {
        scratch_.setAsDefaultForAssertsOutOfTestCases();
        auto& state = *static_cast<state_head*>(const_cast<doctest::ContextOptions*>(doctest::getContextOptions()));
        static_cast<doctest::ContextOptions&>(state) = *real_;
        static_cast<doctest::TestRunStats&>(state) = {};
        state.no_breaks = true;
    }

    doctest_muted(const doctest_muted&) = delete;
    doctest_muted& operator=(const doctest_muted&) = delete;

    // A Context is only a pointer to its state, and can make no other state the current one.
    ~doctest_muted()
    {
        using state = doctest::detail::ContextState;
        static_assert(std::is_standard_layout_v<doctest::Context> && sizeof(doctest::Context) == sizeof(state*));
        state*& held = reinterpret_cast<state*&>(scratch_);
        state* const own = std::exchange(held, reinterpret_cast<state*>(const_cast<doctest::ContextOptions*>(real_)));
        scratch_.setAsDefaultForAssertsOutOfTestCases();
        held = own;
    }

private:
    /// How that state begins.
    struct state_head : doctest::ContextOptions, doctest::TestRunStats
    {};

    const doctest::ContextOptions* real_ = doctest::getContextOptions();
    doctest::Context scratch_;
};

/// The failed assertions so far. doctest tells only whether they have reached its option `abort_after`.
inline int doctest_failures()
{
    int& limit = const_cast<doctest::ContextOptions*>(doctest::getContextOptions())->abort_after;
    const int given = std::exchange(limit, 1);
    while (doctest::detail::checkIfShouldThrow(doctest::assertType::DT_CHECK))
        ++limit;
    return std::exchange(limit, given) - 1;
}

inline bool watch_doctest(const std::function<void()>& run, bool quiet)
{
    if (!doctest::is_running_in_test) {
        run();
        return false;
    }
    std::optional<doctest_muted> muted;
    if (quiet)
        muted.emplace();
    const int before = doctest_failures();
    run();
    return doctest_failures() != before;
}

inline const bool doctest_is_watched = add_assertion_watch(&watch_doctest);

} // namespace lockstep::detail
