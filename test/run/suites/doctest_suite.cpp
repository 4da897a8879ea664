#define DOCTEST_CONFIG_IMPLEMENT_WITH_MAIN

#include "cases.hpp"

#include <doctest/doctest.h>

TEST_CASE("deadlocks")
{
    cases::deadlock();
}
TEST_CASE("crashes")
{
    std::abort();
}
TEST_CASE("fails")
{
    CHECK(1 + 1 == 3);
}
TEST_CASE("races")
{
    CHECK(cases::count_to_two() == 2);
}
TEST_CASE("disabled" * doctest::skip())
{
    cases::ran("disabled");
}

TEST_CASE("o?e*")
{
    cases::ran("wildcard");
}
TEST_CASE("one, two")
{
    cases::ran("comma");
}
TEST_CASE("one")
{
    cases::ran("one");
}
TEST_CASE("One")
{
    cases::ran("capital");
}
TEST_CASE("twice")
{
    cases::ran("first");
}
TEST_CASE("twice")
{
    cases::ran("second");
}
TEST_CASE("twice" * doctest::test_suite("a suite"))
{
    cases::ran("third");
}
TEST_CASE("-a [b] \"c\" ~d \\ <e> &; ${f} \xc3\xa9")
{
    cases::ran("signs");
}
TEST_CASE("Scenario: two\nlines")
{
    cases::ran("lines");
}
TEST_CASE_TEMPLATE("typed", Type, unsigned int, std::pair<int, char*>)
{
    cases::ran("typed " + std::to_string(sizeof(Type)));
}
