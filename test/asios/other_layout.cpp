// Code under test that owns a reactor. With AS_TEST it is a test of that in a simulation, with a reactor of its own
// unless it EXPLORES.

#include <utility>

#if defined(AS_TEST)
#include <lockstep/simulation.hpp>

#include <iostream>
#endif

#if !defined(EXPLORES)
#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>

namespace {

void wait_an_hour()
{
    boost::asio::io_context context;
    boost::asio::steady_timer timer(context, std::chrono::hours(1));
    timer.async_wait([](auto) {});
    context.run();
}

} // namespace
#endif

void run_library();

#if !defined(AS_TEST)
void run_library()
{
    wait_an_hour();
}
#else
int main()
try {
#if defined(EXPLORES)
    return lockstep::explore([](lockstep::simulation&) { run_library(); }, {.runs = 5}) ? 0 : 1;
#else
    const lockstep::simulation sim;
    wait_an_hour();
    run_library();
#endif
} catch (const std::exception& refusal) {
    std::cout << refusal.what() << '\n';
    return 1;
}
#endif
