#include "symbols/stack.hpp"

#include "symbols/frame.hpp"

#include <span>
#include <unwind.h>

namespace lockstep::symbols {
namespace {

// Boost.Stacktrace does the same, but does not tell an interrupted instruction from a return address.
_Unwind_Reason_Code add_call(_Unwind_Context* context, void* target)
{
    auto& calls = *static_cast<stack*>(target);
    int interrupted = 0;
    const std::uintptr_t address = _Unwind_GetIPInfo(context, &interrupted);
    if (address == 0 || calls.size == calls.returns.size())
        return _URC_END_OF_STACK;
    calls.returns[calls.size++] = interrupted != 0 ? address + 1 : address;
    return _URC_NO_REASON;
}

struct library_entry
{
    frame caller;
    frame called;
};

library_entry find_library_entry(const stack& calls)
{
    frame called;
    for (const std::uintptr_t address : std::span(calls.returns).first(calls.size)) {
        for (frame& each : frames_at(address - 1)) {
            if (each.is_users)
                return {std::move(each), std::move(called)};
            called = std::move(each);
        }
    }
    return {};
}

} // namespace

stack this_stack() noexcept
{
    stack calls;
    _Unwind_Backtrace(add_call, &calls);
    return calls;
}

std::string place_of(const stack& calls)
{
    return to_string(find_library_entry(calls).caller);
}

std::string library_call_of(const stack& calls)
{
    return find_library_entry(calls).called.function.brief();
}

} // namespace lockstep::symbols
