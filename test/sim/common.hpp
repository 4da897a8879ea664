#pragma once

#include "support/checks.hpp"

#include <lockstep/simulation.hpp>

#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <functional>
#include <future>
#include <sstream>
#include <thread>

using namespace std::chrono_literals;
using lockstep::simulate, lockstep::simulation;
using std::chrono::nanoseconds, std::chrono::steady_clock, std::chrono::system_clock;
using std::this_thread::sleep_for;
using support::mentions, support::throws;
using support::text_of;

BOOST_TEST_DONT_PRINT_LOG_VALUE(std::chrono::nanoseconds)
BOOST_TEST_DONT_PRINT_LOG_VALUE(std::future_status)

/// How a report words what a wait for a future is on.
inline const std::string on_a_future = support::with_libcxx ? "on a condition variable" : "on a future";

/// Tries every order of two threads that each do `work`.
inline lockstep::explore_report explore_two_threads(void (*work)())
{
    const auto test = [work](simulation&) {
        const std::jthread other(work);
        work();
    };
    return lockstep::explore(test, {.strategy = lockstep::strategy::exhaustive, .equivalent_orders = true});
}

inline std::jthread run_after(nanoseconds delay, std::function<void()> work)
{
    return std::jthread([delay, work = std::move(work)] {
        sleep_for(delay);
        work();
    });
}

inline timespec from_now(clockid_t id, nanoseconds length)
{
    timespec time{};
    ::clock_gettime(id, &time);
    const nanoseconds end = std::chrono::seconds(time.tv_sec) + nanoseconds(time.tv_nsec) + length;
    return {end / 1s, (end % 1s).count()};
}

/// The error of a call that returned -1, or 0.
inline int error_of(long result)
{
    return result == -1 ? errno : 0;
}

/// A descriptor that is closed with its scope.
class descriptor
{
public:
    explicit descriptor(int number = -1) noexcept : number_(number) {}
    descriptor(descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
    descriptor& operator=(descriptor&& other) noexcept { return std::swap(number_, other.number_), *this; }
    ~descriptor() { reset(); }

    void reset() noexcept
    {
        if (number_ >= 0)
            ::close(std::exchange(number_, -1));
    }

    operator int() const noexcept { return number_; }

private:
    int number_;
};

/// Both ends of what `make` opens.
inline std::array<descriptor, 2> ends_of(const std::function<int(int*)>& make)
{
    std::array<int, 2> numbers{-1, -1};
    make(numbers.data());
    return {descriptor(numbers[0]), descriptor(numbers[1])};
}

/// What `work` prints to standard error in a process of its own, and "(aborted)" if it ends so.
inline std::string errors_of_process(const std::function<void()>& work)
{
    auto [from_child, to_parent] = ends_of(::pipe);
    const pid_t child = ::fork();
    if (child == 0) {
        std::signal(SIGABRT, SIG_DFL);
        ::dup2(to_parent, STDERR_FILENO);
        work();
        ::_exit(0);
    }
    to_parent.reset();
    std::string text;
    std::array<char, 1024> piece{};
    for (ssize_t size = 0; (size = ::read(from_child, piece.data(), piece.size())) > 0;)
        text.append(piece.data(), static_cast<std::size_t>(size));
    int status = 0;
    ::waitpid(child, &status, 0);
    return text + (WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT ? "(aborted)" : "");
}

/// Runs `body` on Linux, on the plain schedule, and on random ones.
inline void run_on_both(void (*body)())
{
    BOOST_TEST_CONTEXT("on Linux")
    {
        body();
    }
    for (std::uint64_t seed = 0; seed < 6; ++seed) {
        BOOST_TEST_CONTEXT("in a simulation, with seed " << seed << " (0 for none)")
        {
            simulate([&](simulation& sim) { body(), sim.verify(); },
                     {.seed = seed != 0 ? std::optional(seed) : std::nullopt, .max_stall = 0s});
        }
    }
}

/// A case that must pass on both. Real time is not exact, so it may only assert that a wait took long enough.
#define CONFORMANCE_CASE(name)                                                                                         \
    static void name##_body();                                                                                         \
    BOOST_AUTO_TEST_CASE(name)                                                                                         \
    {                                                                                                                  \
        run_on_both(name##_body);                                                                                      \
    }                                                                                                                  \
    static void name##_body()
