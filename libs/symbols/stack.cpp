#include "symbols/stack.hpp"

#include "symbols/frame.hpp"

#include <algorithm>
#include <span>
#include <unwind.h>

namespace lockstep::symbols {
namespace {

struct walk
{
    stack& calls;
    std::size_t most;
};

// Boost.Stacktrace does the same, but does not tell an interrupted instruction from a return address.
_Unwind_Reason_Code add_call(_Unwind_Context* context, void* target)
{
    auto& [calls, most] = *static_cast<walk*>(target);
    int interrupted = 0;
    const std::uintptr_t address = _Unwind_GetIPInfo(context, &interrupted);
    if (address == 0 || calls.size == most)
        return _URC_END_OF_STACK;
    calls.returns[calls.size++] = interrupted != 0 ? address + 1 : address;
    return _URC_NO_REASON;
}

struct library_entry
{
    frame caller;
    frame called;
    bool beyond_handler = false;
};

bool runs_handlers(const name& function)
{
    return !function.empty() && (function.scopes().back() == "do_complete" || function.scopes().back() == "pump");
}

library_entry find_library_entry(const stack& calls)
{
    library_entry found;
    for (const std::uintptr_t address : std::span(calls.returns).first(calls.size)) {
        for (frame& each : frames_at(address - 1)) {
            if (each.is_users) {
                found.caller = std::move(each);
                return found;
            }
            found.beyond_handler |= runs_handlers(each.function);
            found.called = std::move(each);
        }
    }
    return {};
}

} // namespace

stack this_stack() noexcept
{
    return innermost_calls(stack().returns.size());
}

stack innermost_calls(std::size_t most) noexcept
{
    stack calls;
    walk progress{calls, std::min(most, calls.returns.size())};
    _Unwind_Backtrace(add_call, &progress);
    return calls;
}

std::string place_in_handler(const stack& calls)
{
    const library_entry found = find_library_entry(calls);
    return found.beyond_handler ? "" : to_string(found.caller);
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
