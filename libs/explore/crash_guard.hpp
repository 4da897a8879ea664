#pragma once

#include "explore/schedule.hpp"

namespace lockstep::detail {

/// While it lives, a fatal signal or a sanitizer's abort on this thread prints the replay string of `running`, and
/// then goes on to whoever handled it before.
class crash_guard
{
public:
    explicit crash_guard(const schedule& running);
    crash_guard(const crash_guard&) = delete;
    crash_guard& operator=(const crash_guard&) = delete;
    ~crash_guard();

private:
    bool owns_signal_stack_ = false;
};

} // namespace lockstep::detail
