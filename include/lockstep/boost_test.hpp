#pragma once

#include <lockstep/lockstep.hpp>

#include <boost/test/unit_test.hpp>

#include <sstream>

namespace lockstep {

/// Runs a case on a context of its own, and fails it if `ctx.verify()` throws afterwards.
struct fixture
{
    fixture() = default;
    explicit fixture(const context_options& options) : ctx(options) {}

    void teardown()
    {
        try {
            ctx.verify();
        } catch (const error& leftover) {
            BOOST_ERROR(leftover.what());
        }
    }

    test_context ctx;
};

} // namespace lockstep

#define LOCKSTEP_CHECK(...)                                                                                            \
    do {                                                                                                               \
        const auto& lockstep_result = (__VA_ARGS__);                                                                   \
        BOOST_CHECK_MESSAGE(static_cast<bool>(lockstep_result), lockstep_result);                                      \
    } while (false)

#define LOCKSTEP_TEST_CASE(name)                                                                                       \
    struct name##_coroutine : ::lockstep::fixture                                                                      \
    {                                                                                                                  \
        ::boost::asio::awaitable<void> lockstep_body();                                                                \
    };                                                                                                                 \
    BOOST_FIXTURE_TEST_CASE(name, name##_coroutine)                                                                    \
    {                                                                                                                  \
        ctx.block_on(lockstep_body());                                                                                 \
    }                                                                                                                  \
    ::boost::asio::awaitable<void> name##_coroutine::lockstep_body()
