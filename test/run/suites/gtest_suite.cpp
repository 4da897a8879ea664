#include "cases.hpp"

#include <gtest/gtest.h>

TEST(suite, deadlocks)
{
    cases::deadlock();
}
TEST(suite, crashes)
{
    std::abort();
}
TEST(suite, fails)
{
    EXPECT_EQ(1 + 1, 3);
}
TEST(suite, races)
{
    EXPECT_EQ(cases::count_to_two(), 2);
}
TEST(suite, DISABLED_disabled)
{
    cases::ran("disabled");
}
TEST(suite, skips)
{
    GTEST_SKIP() << "not today";
}
TEST(suite, passes)
{
    cases::ran("passes");
}
TEST(suite, passes_too)
{
    cases::ran("passes_too");
}

using with_text = testing::TestWithParam<std::string>;
TEST_P(with_text, passes)
{
    cases::ran("text of " + std::to_string(GetParam().size()));
}
INSTANTIATE_TEST_SUITE_P(some, with_text, testing::Values("a, b*", "two\n  lines."));

template <class Type>
class typed : public testing::Test
{};
using types = testing::Types<unsigned int, std::pair<int, char*>>;
TYPED_TEST_SUITE(typed, types);
TYPED_TEST(typed, passes)
{
    cases::ran("typed " + std::to_string(sizeof(TypeParam)));
}
