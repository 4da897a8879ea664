// A Boost.Test program with as many cases as the variable CASES says. It does not link lockstep.

#include <boost/test/included/unit_test.hpp>

#include <string>
#include <thread>

boost::unit_test::test_suite* init_unit_test_suite(int /*count*/, char** /*words*/)
{
    const auto body = [] { std::thread([] {}).join(); };
    const char* const wanted = std::getenv("CASES");
    for (int number = wanted != nullptr ? std::atoi(wanted) : 1; number > 0; --number)
        boost::unit_test::framework::master_test_suite().add(
            BOOST_TEST_CASE_NAME(body, "case_" + std::to_string(number)));
    return nullptr;
}
