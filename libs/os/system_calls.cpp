// syscall(), through which libstdc++ waits for futures, atomics, semaphores and latches.

#include "os/replacement.hpp"

#include "sim/socket_routing.hpp"
#include "sim/threads/outside.hpp"
#include "sim/timed_wait.hpp"

#include <linux/futex.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdarg>

namespace lockstep::os {
namespace {

// Newer than the oldest kernel headers that will do.
constexpr int futex_lock_pi2 = 13;
constexpr long futex_waitv = 449;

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
    [[nodiscard]] long wait(clockid_t id, bool relative, const sim::real_wait& terms) const
    {
        long result = 0;
        const auto call = [&](const timespec* time) { return (result = make_with(time)) >= 0 ? 0 : errno; };
        const auto* const time = at<const timespec*>(3);
        const int error = relative && time != nullptr ? sim::wait_really_for(time, terms, ETIMEDOUT, call)
                                                      : sim::wait_really_until(id, time, terms, call);
        return error == 0 ? result : fail(error);
    }

private:
    long number_;
    std::array<long, 6> given_;
};

long wait_on_futex(const raw_call& call, clockid_t id, bool relative, std::uint32_t mask)
{
    const auto* const word = call.at<const std::uint32_t*>(0);
    const auto expected = call.at<std::uint32_t>(2);
    const auto* const time = call.at<const timespec*>(3);
    sim::count(activity::poll);
    if (!sim::waits_in_machine() && this_thread.active == nullptr)
        return sim::note_outsider_waits(), call.make();

    const bool is_shared =
        (call.at<int>(1) & FUTEX_PRIVATE_FLAG) == 0 && sim::has_child_processes() && sim::is_in_shared_memory(word);
    if (sim::waits_in_machine() && !is_shared && mask != 0 && (time == nullptr || sim::is_valid(time)))
        return with_errno(sim::wait_on_futex(word, expected, mask,
                                             time == nullptr ? sim::deadline{}
                                             : relative      ? sim::deadline::after(sim::to_duration(*time))
                                                             : sim::deadline::at(id, *time)));

    sim::session* const here = sim::session::bare();
    while (here != nullptr && time == nullptr && !is_shared && sim::peek(*word) == expected) {
        const nanoseconds length = sim::check_untimed_wait(*here, "a future or an atomic");
        const timespec slice = sim::to_timespec(length + (relative ? nanoseconds::zero() : sim::real_now(id)));
        if (const long result = call.make_with(&slice); result == 0 || errno != ETIMEDOUT)
            return result;
    }

    const long result = call.wait(
        id, relative, {"waits on a shared futex", {}, is_shared || sim::could_be_signalled(word, false), word});
    if (here != nullptr && sim::peek(*word) != expected)
        here->timed_wait.object = nullptr;
    return result;
}

long call_futex(const raw_call& call)
{
    constexpr sim::real_wait for_a_lock{"waits on a priority futex", {}, true, nullptr};
    const int operation = call.at<int>(1);
    const clockid_t id = (operation & FUTEX_CLOCK_REALTIME) != 0 ? CLOCK_REALTIME : CLOCK_MONOTONIC;
    const auto wake = [&](int most, std::uint32_t mask) {
        const long woken = call.make();
        if (woken < 0)
            return woken;
        const int in_machine = sim::wake(call.at<const void*>(0), most - static_cast<int>(woken), mask);
        if (in_machine != 0)
            sim::pay_turn();
        return woken + in_machine;
    };

    switch (operation & FUTEX_CMD_MASK) {
    case FUTEX_WAIT:
        return wait_on_futex(call, id, true, FUTEX_BITSET_MATCH_ANY);
    case FUTEX_WAIT_BITSET:
        return wait_on_futex(call, id, false, call.at<std::uint32_t>(5));
    case FUTEX_WAKE:
        return wake(call.at<int>(2), FUTEX_BITSET_MATCH_ANY);
    case FUTEX_WAKE_BITSET:
        return wake(call.at<int>(2), call.at<std::uint32_t>(5));
    case FUTEX_WAKE_OP:
    case FUTEX_REQUEUE:
    case FUTEX_CMP_REQUEUE: {
        const long woken = wake(sim::all_waiters, FUTEX_BITSET_MATCH_ANY); // a futex may always wake in vain
        sim::wake(call.at<const void*>(4));
        return woken;
    }
    case FUTEX_LOCK_PI:
        return call.wait(CLOCK_REALTIME, false, for_a_lock);
    case futex_lock_pi2:
    case FUTEX_WAIT_REQUEUE_PI:
        return call.wait(id, false, for_a_lock);
    default:
        return call.make();
    }
}

long route(long number, const raw_call& call)
{
    if (number == SYS_futex)
        return call_futex(call);
    if (number == SYS_execve) // the command must see it
        return ::execve(call.at<const char*>(0), call.at<char* const*>(1), call.at<char* const*>(2));
    if (this_thread.live == nullptr || this_thread.inside != 0)
        return call.make();

    const int first = call.at<int>(0);
    switch (number) {
    case futex_waitv:
        return call.wait(call.at<clockid_t>(4), false, {"waits on several futexes", {}, true, nullptr});
    case SYS_clock_gettime:
        return ::clock_gettime(first, call.at<timespec*>(1));
    case SYS_nanosleep:
        return ::nanosleep(call.at<const timespec*>(0), call.at<timespec*>(1));
    case SYS_clock_nanosleep:
        return with_errno(
            ::clock_nanosleep(first, call.at<int>(1), call.at<const timespec*>(2), call.at<timespec*>(3)));
    case SYS_sched_yield:
        return ::sched_yield();
    case SYS_getrandom:
        return ::getrandom(call.at<void*>(0), call.at<std::size_t>(1), call.at<unsigned>(2));
    case SYS_socket:
        return sim::would_leave_program(first) ? -1 : call.make();
    case SYS_close:
        return sim::is_simulated(first) ? ::close(first) : call.make();
    case SYS_read:
        return sim::is_simulated(first) ? ::read(first, call.at<void*>(1), call.at<std::size_t>(2)) : call.make();
    case SYS_write:
        return sim::is_simulated(first) ? ::write(first, call.at<void*>(1), call.at<std::size_t>(2)) : call.make();
    default:
        return call.make();
    }
}

} // namespace

void link_system_calls() noexcept {}

} // namespace lockstep::os

// Like the C library, this passes on six arguments however many were given, which a sanitizer must not see as a read
// past the caller's frame.
LOCKSTEP_REPLACES __attribute__((no_sanitize("address"))) long syscall(long number, ...) noexcept
{
    std::array<long, 6> given{};
    va_list list;
    va_start(list, number);
    for (long& argument : given)
        argument = va_arg(list, long);
    va_end(list);
    return os::route(number, {number, given});
}
