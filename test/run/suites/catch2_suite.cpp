#include "cases.hpp"

#if __has_include(<catch2/catch_test_macros.hpp>)
#include <catch2/catch_template_test_macros.hpp>
#include <catch2/catch_test_macros.hpp>
#else
#include <catch2/catch.hpp>
#endif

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
#if defined(SKIP)
    if (std::getenv("SKIPS_A_PART") != nullptr)
        SKIP("the rest");
#endif
}
TEST_CASE("disabled", "[.]")
{
    cases::ran("disabled");
}
#if defined(SKIP)
TEST_CASE("skips")
{
    SKIP("not today");
}
#endif

TEST_CASE("dis*")
{
    cases::ran("wildcard");
}
TEST_CASE("one, two", "[tag]")
{
    cases::ran("comma");
}
TEST_CASE("one")
{
    cases::ran("one");
}
TEST_CASE("*e")
{
    cases::ran("ending");
}
TEST_CASE("-a [b] \"c\" ~d \\ <e> &; ${f} \xc3\xa9")
{
    cases::ran("signs");
}
TEST_CASE("#1 has a name that is so long that a listing would break it, were it made for people to read")
{
    cases::ran("long");
}
TEMPLATE_TEST_CASE("typed", "", unsigned int, (std::pair<int, char*>))
{
    cases::ran("typed " + std::to_string(sizeof(TestType)));
}
