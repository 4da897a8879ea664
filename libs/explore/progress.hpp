#pragma once

#include "sim/clock/virtual_clock.hpp"

#include <unistd.h>

#include <cstdio>
#include <string>

namespace lockstep::detail {

/// A line on the terminal, if there is one, that counts the runs of a long exploration.
class progress
{
public:
    progress() = default;
    progress(const progress&) = delete;
    progress& operator=(const progress&) = delete;
    ~progress() { clear(); }

    /// `task` comes before the counts, as in "shrinking, 12 departures left: ".
    void update(std::size_t done, std::size_t planned, const std::string& task = {}, const char* unit = "runs")
    {
        if (!on_terminal_ || sim::real_now() < next_)
            return;
        std::fprintf(stderr, "\rlockstep: %s%zu of %zu %s\033[K", task.c_str(), done, planned, unit);
        shown_ = true;
        next_ = sim::real_now() + std::chrono::milliseconds(200);
    }

    void clear()
    {
        if (shown_)
            std::fputs("\r\033[K", stderr);
        shown_ = false;
    }

private:
    bool on_terminal_ = ::isatty(STDERR_FILENO) != 0;
    bool shown_ = false;
    std::chrono::nanoseconds next_ = sim::real_now() + std::chrono::seconds(1);
};

} // namespace lockstep::detail
