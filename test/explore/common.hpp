#pragma once

#include "core/common.hpp"

#include <cstdlib>
#include <set>
#include <sstream>

using lockstep::explore;
using lockstep::explore_options;
using lockstep::explore_report;
using lockstep::run_failure;
using lockstep::strategy;
using lockstep::threads;
using support::mentions;
using support::text_of;

/// Sets an environment variable for a scope.
class variable
{
public:
    variable(const char* name, const std::string& value) : name_(name) { ::setenv(name, value.c_str(), 1); }
    variable(const variable&) = delete;
    variable& operator=(const variable&) = delete;
    ~variable() { ::unsetenv(name_); }

private:
    const char* name_;
};

using outcomes = std::set<std::string>;

/// What `test` can return, over every schedule.
inline outcomes all_outcomes(const std::function<std::string(test_context&)>& test, explore_options options = {})
{
    outcomes seen;
    options.strategy = strategy::exhaustive;
    options.runs = 100'000;
    const explore_report report = explore([&](test_context& ctx) { seen.insert(test(ctx)); }, options);
    LOCKSTEP_CHECK(report);
    BOOST_TEST(report.finished);
    return seen;
}

/// Arms `count` timers for one instant, and returns the order in which they fired as letters.
inline std::string tied_timers(test_context& ctx, int count)
{
    std::string order;
    for (int index = 0; index < count; ++index)
        after(ctx, 1s, [&order, index] { order += static_cast<char>('a' + index); });
    ctx.run();
    return order;
}

/// Passes on the plain schedule, and fails if the last of four tied timers fires first.
inline void fails_if_last_is_first(test_context& ctx)
{
    if (tied_timers(ctx, 4).front() == 'd')
        throw std::runtime_error("the last came first");
}
