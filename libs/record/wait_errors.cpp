#include "record/wait_errors.hpp"

#include "core/context_access.hpp"

namespace lockstep::detail {

using std::chrono::nanoseconds;

void check_limit(std::string_view verb, nanoseconds limit)
{
    if (limit < nanoseconds::zero())
        throw usage_error(std::string(verb) + " was given a limit of " + format_duration(limit) +
                          ".\nPass a length that is not negative.");
}

bool accept_wait(completion& waiter, nanoseconds limit, bool context_gone)
{
    try {
        check_limit("async_wait_idle()", limit);
        if (context_gone)
            throw usage_error("async_wait_idle() was called after the context was destroyed.\nWait first.");
        return true;
    } catch (const usage_error&) {
        waiter.on_cancel = [] {};
        waiter.post(std::current_exception());
        return false;
    }
}

std::exception_ptr wait_error(wait_end end, std::string_view what, nanoseconds limit, test_context* context,
                              const std::vector<std::string>& lines, std::string_view remedy)
{
    if (end == wait_end::cancelled)
        return aborted();

    std::string text = end == wait_end::deadlock
                           ? "deadlock: " + std::string(what) + " is not idle, nothing is ready and no timer can fire"
                           : std::string(what) + " was still not idle after " + format_duration(limit) +
                                 (context != nullptr ? " of virtual time" : " of real time");
    if (context != nullptr) {
        text = context_access::driver_of(*context).with_pending(text, remedy);
    } else {
        for (const std::string& line : lines)
            text += "\n  " + line;
        text += '\n' + std::string(remedy);
    }
    return end == wait_end::deadlock ? std::make_exception_ptr(deadlock_error(text))
                                     : std::make_exception_ptr(timeout_error(text));
}

} // namespace lockstep::detail
