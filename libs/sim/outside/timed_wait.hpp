#pragma once

#include "platform/glibc_layout.hpp"
#include "sim/threads/session.hpp"
#include "sim/threads/turn.hpp"

#include <algorithm>
#include <cerrno>

// Timed waits that the real call makes: all of a bare context's, and those of a member that only the kernel can end.
namespace lockstep::sim {

/// What is known of a timed wait.
struct real_wait
{
    const char* action;      ///< For a simulation's reports.
    nanoseconds deadline;    ///< On the virtual time line.
    bool could_be_woken;     ///< If not, it takes no real time.
    const void* repeated_on; ///< What it waits on, if its caller may begin it again after a needless wake-up.
};

/// `wait(length)` blocks for that much real time and returns true if it timed out. A timeout moves the clock to the
/// deadline; any other end leaves the clock alone.
///
/// A wait takes no more than the real-time limit. One that is begun again for the same deadline, with no look at the
/// clock in between but the C++ library's own, is still the same wait.
template <class Wait>
void wait_for_outside(session& here, const real_wait& given, Wait wait)
{
    const nanoseconds limit = here.options().real_time_limit;
    const nanoseconds left = given.could_be_woken ? std::max(given.deadline - here.clock().now(), {}) : nanoseconds{};
    bool timed_out = false;
    int error = 0;
    if (here.has_members()) {
        const away_scope away(given.action);
        timed_out = wait(std::min(left, limit));
        error = errno;
    } else {
        auto& last = here.timed_wait;
        if (given.repeated_on == nullptr || given.repeated_on != last.object || given.deadline != last.deadline ||
            this_thread.clock_reads - last.clock_reads > (this_thread.uses_libcxx ? 2U : 1U))
            last.spent = {};
        const nanoseconds began = real_now();
        timed_out = wait(std::clamp(limit - last.spent, nanoseconds::zero(), left));
        error = errno;
        last = {given.deadline, last.spent + real_now() - began, given.repeated_on, this_thread.clock_reads};
    }
    if (timed_out && this_thread.live == &here && left != nanoseconds::zero())
        here.note_real_time("that a wait for another thread or a real descriptor timed out");
    if (timed_out && this_thread.live == &here)
        here.sleep_until(given.deadline);
    errno = error;
}

/// Whether anything but this thread could signal `object`: another thread, or a process that shares its memory.
bool could_be_signalled(const void* object, bool may_be_shared) noexcept;

/// Whether another process may see what lies at `address`.
bool is_in_shared_memory(const void* address) noexcept;

/// The time on the virtual line that `time` is on the clock `id`. Empty if the call is to be left to the real clock.
std::optional<nanoseconds> virtual_deadline(clockid_t id, const timespec* time) noexcept;

/// Calls `call(time)`, which returns an error number, with the real counterpart of a deadline on the virtual clock.
template <class Call>
int wait_really_until(clockid_t id, const timespec* time, real_wait terms, Call call)
{
    const std::optional<nanoseconds> deadline = virtual_deadline(id, time);
    if (!deadline || (terms.could_be_woken && *deadline > this_thread.active->clock().horizon())) {
        const away_scope away(terms.action); // time_point::max() is an untimed wait on either clock
        return call(time);
    }
    terms.deadline = *deadline;
    int result = 0;
    wait_for_outside(*this_thread.active, terms, [&](nanoseconds length) {
        // The kernel lets a deadline of "now" slip by its timer slack, 50 microseconds.
        const timespec real = length != nanoseconds::zero() ? to_timespec(real_now(id) + length) : timespec{};
        result = call(&real);
        return result == ETIMEDOUT;
    });
    return result;
}

/// The same for a call that takes a length, and fails with `timeout_error` when that has passed.
template <class Call>
int wait_really_for(const timespec* length, real_wait terms, int timeout_error, Call call)
{
    session* const here = this_thread.inside == 0 ? this_thread.active : nullptr;
    if (here == nullptr || !platform::is_valid(length) || to_duration(*length) == nanoseconds::zero()) {
        count(activity::poll);
        return call(length);
    }
    terms.deadline = here->clock().after(to_duration(*length));
    int result = 0;
    wait_for_outside(*here, terms, [&](nanoseconds real_length) {
        const timespec real = to_timespec(real_length);
        result = call(&real);
        return result == timeout_error;
    });
    return result;
}

/// A bare context's thread is about to wait with no deadline. With no other thread, that never ends: this says so, and
/// aborts. Returns how long the wait may take before it should be asked again.
nanoseconds check_untimed_wait(session& here, const char* object) noexcept;

} // namespace lockstep::sim
