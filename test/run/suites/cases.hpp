#pragma once

// What the cases of these suites do. None of the programs links lockstep.

#include <fstream>
#include <mutex>
#include <string>
#include <thread>

namespace cases {

/// Leaves a line in the file "ran", so that the check can tell which cases were run, and how often.
inline void ran(const std::string& name)
{
    std::ofstream("ran", std::ios::app) << name << '\n';
    std::this_thread::sleep_for(std::chrono::hours(1));
}

/// 2, unless one thread comes between the other's read and its write.
inline int count_to_two()
{
    std::mutex guard;
    int total = 0;
    const auto add = [&] {
        const int seen = (std::lock_guard(guard), total);
        const std::lock_guard lock(guard);
        total = seen + 1;
    };
    std::thread other(add);
    add();
    other.join();
    return total;
}

inline void deadlock()
{
    std::mutex guard;
    const std::lock_guard lock(guard);
    std::thread([&] { const std::lock_guard again(guard); }).join();
}

} // namespace cases
