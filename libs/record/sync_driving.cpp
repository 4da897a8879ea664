#include "record/sync_call.hpp"

#include "core/context_access.hpp"

namespace lockstep::detail {

void drive_until_over(test_context& context, const sync_call& call)
{
    constexpr std::string_view name = "a sync_executor's call";
    driver& engine = context_access::driver_of(context);
    if (!engine.driving()) {
        context_access::drive_until(context, {name}, [&] { return call.over(); }, std::chrono::nanoseconds::max());
        return;
    }

    // Whatever runs here must end before the caller can go on, so as little as possible does.
    while (!call.over()) {
        if (call.target.strand != nullptr && call.target.strand->run_out_of_turn())
            continue;
        if (engine.run_one_nested(context, name) == 0)
            throw error("the context was stopped before work sent to " + call.target.name +
                        " through a sync_executor had run.\nStop it after the call has returned.");
    }
}

} // namespace lockstep::detail
