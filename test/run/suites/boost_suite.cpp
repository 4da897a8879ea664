#define BOOST_TEST_MODULE suite

#include "cases.hpp"

#include <boost/test/unit_test.hpp>

#include <tuple>
#include <utility>

namespace utf = boost::unit_test;

BOOST_AUTO_TEST_CASE(deadlocks)
{
    cases::deadlock();
}
BOOST_AUTO_TEST_CASE(crashes)
{
    std::abort();
}
BOOST_AUTO_TEST_CASE(fails)
{
    BOOST_TEST(1 + 1 == 3);
}
BOOST_AUTO_TEST_CASE(races)
{
    BOOST_TEST(cases::count_to_two() == 2);
}
BOOST_AUTO_TEST_CASE(disabled, *utf::disabled())
{
    cases::ran("disabled");
}
BOOST_AUTO_TEST_CASE(depends, *utf::depends_on("disabled"))
{
    cases::ran("depends");
}

BOOST_AUTO_TEST_CASE(skips, *utf::precondition([](utf::test_unit_id) { return false; }))
{
    cases::ran("skips");
}

// A bar also parts the fields of Boost.Test's listing.
const bool has_added_by_name = [] {
    utf::framework::master_test_suite().add(BOOST_TEST_CASE_NAME([] { cases::ran("bar"); }, "disabled|not"));
    return true;
}();

BOOST_AUTO_TEST_SUITE(outer, *utf::description("a suite: with* a description"))
BOOST_AUTO_TEST_SUITE(inner)
BOOST_AUTO_TEST_CASE(passes, *utf::description("of two\nlines*"))
{
    cases::ran("inner");
}
BOOST_AUTO_TEST_SUITE_END()
BOOST_AUTO_TEST_CASE(passes, *utf::timeout(4000) * utf::label("quick"))
{
    cases::ran("outer");
}

using types = std::tuple<unsigned int, std::pair<int, char*>>;
BOOST_AUTO_TEST_CASE_TEMPLATE(typed, Type, types)
{
    cases::ran("typed " + std::to_string(sizeof(Type)));
}
BOOST_AUTO_TEST_SUITE_END()
