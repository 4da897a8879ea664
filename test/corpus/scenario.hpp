#pragma once

#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <ctime>
#include <span>
#include <string_view>

namespace lockstep {
class simulation;
class test_context;
} // namespace lockstep

// A replay string finds a decision by its position in the run. So a scenario that has entries in corpus.txt must keep
// every call that it makes, in its order. To cover something else, add a scenario.
namespace corpus {

inline constexpr std::uint64_t usual_budget = 16'000'000;

/// With this `handler_budget`, a thread is soon taken to be spinning.
inline constexpr std::uint64_t small_budget = 100'000;

template <class... Arguments>
struct scenario
{
    std::string_view name;
    void (*run)(Arguments...) = nullptr;
    std::uint64_t handler_budget = usual_budget;

    /// Its schedule follows the locks or the posts inside the Asio of Boost 1.81, on libstdc++.
    bool needs_asio_1_81 = false;
};

/// These make only POSIX calls, and run in a simulation or under the command.
std::span<const scenario<>> posix_scenarios();

std::span<const scenario<lockstep::simulation&>> simulation_scenarios();
std::span<const scenario<lockstep::test_context&>> context_scenarios();

/// The scenario's own number for the calling thread. The first has 1.
inline thread_local int thread_number = 1;

/// Writes an event to standard output: the steady clock in nanoseconds, and then the thread and `what` as one word.
/// Of the calls that lockstep sees, it makes only the one that reads the clock.
inline void note(const char* what, long value = 0)
{
    timespec now{};
    ::clock_gettime(CLOCK_MONOTONIC, &now);
    ::dprintf(STDOUT_FILENO, value != 0 ? "%lld %d:%s=%ld\n" : "%lld %d:%s\n",
              now.tv_sec * 1'000'000'000LL + now.tv_nsec, thread_number, what, value);
}

} // namespace corpus
