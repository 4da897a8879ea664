#pragma once

#include <lockstep/test_context.hpp>

#include <sstream>
#include <string>

// What the adapters for test frameworks have in common.
namespace lockstep::detail {

struct fixture_base
{
    fixture_base() = default;
    explicit fixture_base(const context_options& options) : ctx(options) {}

    /// Why a case that has ended should fail, or nothing.
    [[nodiscard]] std::string leftovers()
    {
        try {
            ctx.verify();
        } catch (const error& left) {
            return left.what();
        }
        return {};
    }

    test_context ctx;
};

/// What `LOCKSTEP_CHECK` found. A result is printed only if it failed.
struct verdict
{
    template <class Result>
    explicit verdict(const Result& result) : passed(static_cast<bool>(result))
    {
        if (!passed) {
            std::ostringstream out;
            out << '\n' << result;
            text = out.str();
        }
    }

    bool passed;
    std::string text;
};

} // namespace lockstep::detail

/// Declares the fixture `name`, whose `lockstep_body` is the coroutine that a test macro's braces define.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types
#define LOCKSTEP_DETAIL_COROUTINE_FIXTURE(name, base)                                                                  \
    namespace {                                                                                                        \
    struct name : base                                                                                                 \
    {                                                                                                                  \
        ::boost::asio::awaitable<void> lockstep_body();                                                                \
    };                                                                                                                 \
    }
// NOLINTEND(bugprone-macro-parentheses)
