#include "record/sync_call.hpp"

#include <algorithm>

namespace lockstep::detail {

bool sync_target::in_asio_strand() const
{
    bool inside = false;
    visit_strand(executor, [&](const auto& known) { inside = known.running_in_this_thread(); });
    return inside;
}

bool sync_call::made_in_strand(const sync_target& other) const
{
    for (const sync_call* each = this; each != nullptr && other.strand != nullptr; each = each->outer)
        for (const running_frame* frame = each->frames; frame != nullptr; frame = frame->outer)
            if (&frame->owner == other.strand)
                return true;
    return other.in_asio_strand();
}

void throw_cycle(std::vector<const sync_call*> path)
{
    const sync_target& first = path.front()->target;
    std::rotate(path.begin(), path.begin() + 1, path.end());

    std::vector<const sync_target*> targets;
    for (const sync_call* blocked : path) {
        const auto place = static_cast<std::ptrdiff_t>(targets.size());
        for (const sync_call* each = blocked; each != nullptr; each = each->outer)
            targets.insert(targets.begin() + place, &each->target);
    }

    // A call that only led into the cycle is no part of it.
    std::string text;
    for (const sync_target* each : targets) {
        if (each != targets.back() && each->same_as(first))
            text.clear();
        else
            text += (text.empty() ? " waits on " : ", which waits on ") + each->name;
    }
    throw deadlock_error("a cycle of blocking calls: " + first.name + text +
                         "\nMake one of them a post, or co_await it, in place of a sync_executor.");
}

} // namespace lockstep::detail
