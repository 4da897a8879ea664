#include <lockstep/fail_on_exception.hpp>

#include "sim/threads/session.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/error.hpp>

void lockstep::detail::fail_test(const std::exception_ptr& thrown)
{
    sim::session* here = sim::this_thread.live;
    if (here == nullptr)
        std::rethrow_exception(thrown);

    // A throw from here could end in the coroutine that called co_spawn(), or in a catch-all of the code under test.
    here->report_failure(std::make_exception_ptr(error(
        "at " + format_duration(here->clock().now()) + ", a coroutine ended with " + here->exceptions.describe(thrown) +
        "\nIt was spawned with fail_on_exception. If that exception is expected, catch it in the coroutine.")));
}
