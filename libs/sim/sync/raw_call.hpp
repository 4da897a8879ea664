#pragma once

#include "platform/real_call.hpp"
#include "sim/outside/timed_wait.hpp"

#include <unistd.h>

#include <array>

namespace lockstep::sim {

/// What a program has passed to `syscall()`. Each call returns as that does.
class raw_call
{
public:
    raw_call(long number, const std::array<long, 6>& given) noexcept : number_(number), given_(given) {}

    template <class Value>
    [[nodiscard]] Value at(std::size_t index) const noexcept
    {
        return (Value)given_[index]; // NOLINT(performance-no-int-to-ptr)
    }

    [[nodiscard]] long make() const noexcept { return make_with(at<const timespec*>(3)); }

    /// The calls that wait have their time in the same place.
    [[nodiscard]] long make_with(const timespec* time) const noexcept
    {
        return LOCKSTEP_REAL(syscall)(number_, given_[0], given_[1], given_[2], time, given_[4], given_[5]);
    }

    /// Waits really, until the time that it was given on the clock `id`, or for that length if it is `relative`.
    [[nodiscard]] long wait(clockid_t id, bool relative, const real_wait& terms) const
    {
        long result = 0;
        const auto call = [&](const timespec* time) { return (result = make_with(time)) >= 0 ? 0 : errno; };
        const auto* const time = at<const timespec*>(3);
        const int error = relative && time != nullptr ? wait_really_for(time, terms, ETIMEDOUT, call)
                                                      : wait_really_until(id, time, terms, call);
        return error == 0 ? result : platform::fail(error);
    }

private:
    long number_;
    std::array<long, 6> given_;
};

/// A futex call on any thread. A wait is made in the machine if it belongs there, and a wake-up reaches both sides.
long call_futex(const raw_call& call);

} // namespace lockstep::sim
