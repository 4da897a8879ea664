#pragma once

#include <lockstep/test_context.hpp>

#include <string>

// The fixture that has a test_context, and its coroutine cases, for any test framework.
namespace lockstep::detail {

/// A kind of fixture. Each framework's `checked` fails a case for which `leftovers()` says something.
struct context_fixture
{
    context_fixture() = default;
    explicit context_fixture(const context_options& options) : ctx(options) {}

    /// Why a case that has ended should fail, or nothing. One that was `cut_short` need not have run its handlers.
    [[nodiscard]] std::string leftovers(bool cut_short = false);

    test_context ctx;
};

/// `block_on`. If that throws, all pending handlers are destroyed while the fixture's members still exist.
void run_coroutine_case(test_context& context, asio::awaitable<void> body);

// A body with no co_await, co_return or return would compile, and then crash. Any other converts an awaitable to its
// return type, and that defines this friend.
#if !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wnon-template-friend"
#endif
template <class Case>
struct case_key
{
    friend auto body_returns(case_key);
};
#if !defined(__clang__)
#pragma GCC diagnostic pop
#endif

template <class Case>
struct returning_body
{
    friend auto body_returns(case_key<Case> /*key*/) { return true; }
};

/// What the body of a coroutine case returns.
template <class Case>
struct case_body
{
    using promise_type = typename std::coroutine_traits<asio::awaitable<void>>::promise_type;

    template <class Converting = Case, std::size_t = sizeof(returning_body<Converting>)>
    case_body(asio::awaitable<void> made) noexcept : coroutine(std::move(made))
    {}

    asio::awaitable<void> coroutine;
};

/// Instantiated at the end of the file, and so after the body.
template <class Case>
void run_case(Case& fixture)
{
    static_assert(
        requires { body_returns(case_key<Case>{}); },
        "the body of a lockstep coroutine case needs a co_await or a co_return; or use a plain case with "
        "lockstep::fixture");
    detail::run_coroutine_case(fixture.lockstep_context(), std::move(fixture.lockstep_body().coroutine));
}

} // namespace lockstep::detail

/// Declares the fixture `name`, whose `lockstep_body` is the coroutine that a test macro's braces define.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types
#define LOCKSTEP_DETAIL_COROUTINE_FIXTURE(name, base)                                                                  \
    namespace {                                                                                                        \
    struct name : base                                                                                                 \
    {                                                                                                                  \
        ::lockstep::test_context& lockstep_context()                                                                   \
        {                                                                                                              \
            return ctx;                                                                                                \
        }                                                                                                              \
        ::lockstep::detail::case_body<name> lockstep_body();                                                           \
    };                                                                                                                 \
    }

/// Follows the framework's own macro for a case in the fixture `name`. The user's braces follow it.
#define LOCKSTEP_DETAIL_COROUTINE_BODY(name)                                                                           \
    {                                                                                                                  \
        ::lockstep::detail::run_case<name>(*this);                                                                     \
    }                                                                                                                  \
    ::lockstep::detail::case_body<name> name::lockstep_body()
// NOLINTEND(bugprone-macro-parentheses)
