#include "greeter.hpp"

#include <lockstep/boost_test.hpp>

using namespace std::chrono_literals;

BOOST_AUTO_TEST_CASE(a_cpp17_library_is_waited_for)
{
    lockstep::test_context ctx;
    const lockstep::recording_spawner rec(ctx.get_executor());
    std::string greeting;

    example::greet_later(rec.get_executor(), 1h, [&](std::string text) { greeting = std::move(text); });
    rec.wait_idle(2h);

    BOOST_TEST(greeting == "hello");
    BOOST_CHECK(ctx.elapsed() == 1h);
}
