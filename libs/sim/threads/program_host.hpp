#pragma once

#include "sim/clock/virtual_clock.hpp"

#include <exception>

namespace lockstep::sim {

/// Whoever has made a whole program one simulation. The program calls no verb, so nothing can be thrown to it. These
/// are called under the `machine_lock`.
class program_host
{
public:
    virtual void clock_moved(nanoseconds elapsed) noexcept = 0;
    virtual void real_time_decided(const char* what) noexcept = 0;

    /// Takes the place of `session::report`.
    virtual void call_failed(const std::exception_ptr& error) noexcept = 0;

protected:
    ~program_host() = default;
};

} // namespace lockstep::sim
