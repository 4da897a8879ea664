#pragma once

// Each race is a function that runs either the buggy code or its fixed twin, and throws if the outcome is wrong.

#include <lockstep/boost_test.hpp>

#include <boost/asio.hpp>

#include <functional>
#include <stdexcept>

namespace asio = boost::asio;
using namespace std::chrono_literals;
using boost::system::error_code;

/// One run of a race, on a test_context or a real io_context.
struct trial
{
    asio::io_context& io;
    bool fixed;

    /// Runs `io` until its work is done.
    std::function<void()> run;

    /// What the cancellation sweep emits on.
    asio::cancellation_slot slot{};

    /// Calls `event` when `delay` has passed: a reply, a shutdown or whatever else comes from outside.
    void after(std::chrono::milliseconds delay, std::function<void()> event) const;

    /// Starts `task`, whose exception comes out of `run`.
    void spawn(asio::awaitable<void> task) const;
};

inline void require(bool holds, const char* otherwise)
{
    if (!holds)
        throw std::runtime_error(otherwise);
}

/// Checks that the bug passes on the plain schedule, that exploration finds it, and that its twin survives.
/// With `example_races -- --survey`, it also prints how often the bug shows on a real io_context.
void check_race(const std::function<void(const trial&)>& race, lockstep::explore_options options = {});

/// The same for a race among threads, whose second argument says whether to run the twin. That gets 10,000 runs only
/// in a survey, which also prints what each exhaustive search of it takes.
void check_thread_race(const std::function<void(lockstep::simulation&, bool)>& race);
