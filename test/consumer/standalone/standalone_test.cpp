// A test of standalone Asio that has nothing of Boost. It touches every part of the library.

#include <lockstep/lockstep.hpp>

#include <asio.hpp>

#include <iostream>

#if defined(BOOST_CONFIG_HPP)
#error "lockstep::standalone has included Boost"
#endif

using namespace std::chrono_literals;

namespace {

bool a_spawned_task_takes_a_virtual_hour()
{
    lockstep::test_context ctx;
    const lockstep::recording_spawner rec(ctx.get_executor());
    rec.spawn(lockstep::sleep_for(1h));
    rec.wait_idle(2h);
    return ctx.elapsed() == 1h;
}

bool a_refused_connection_throws_the_standard_error()
{
    lockstep::test_context ctx;
    asio::ip::tcp::socket client(ctx);
    try {
        ctx.block_on(client.async_connect({asio::ip::address_v4::loopback(), 80}, asio::use_awaitable));
    } catch (const std::system_error& refused) {
        return refused.code() == asio::error::connection_refused;
    }
    return false;
}

bool a_stream_matches_its_diagram()
{
    return static_cast<bool>(lockstep::validate({"a-b|"}, [](lockstep::diagram& d) { return d.input(0); }, "a-b|"));
}

bool schedules_are_explored()
{
    const auto report = lockstep::explore([](lockstep::test_context&) { return lockstep::sleep_for(1s); });
    return report && report.runs > 1;
}

} // namespace

int main()
{
    const bool passed = a_spawned_task_takes_a_virtual_hour() && a_refused_connection_throws_the_standard_error() &&
                        a_stream_matches_its_diagram() && schedules_are_explored();
    std::cout << (passed ? "passed\n" : "failed\n");
    return passed ? 0 : 1;
}
