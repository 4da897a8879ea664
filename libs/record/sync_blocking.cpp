#include "record/sync_call.hpp"

#include "record/other_threads.hpp"
#include "record/test_context_of.hpp"
#include "record/wait_graph.hpp"

#include <lockstep/detail/core/duration.hpp>

#include <boost/core/noncopyable.hpp>

namespace lockstep::detail {
namespace {

using std::chrono::nanoseconds;
using std::chrono::steady_clock;

// Nobody can tell how many threads run a context, so a cycle through one is believed only if none comes to help.
constexpr nanoseconds time_for_other_threads = std::chrono::seconds(1);

/// The calls that block a thread at this moment. A call's stage changes only under this lock.
struct blocked_calls
{
    static blocked_calls& all()
    {
        static auto* const only = new blocked_calls; // never destroyed: a static pool may outlast it
        return *only;
    }

    std::mutex mutex;
    std::condition_variable changed;
    std::vector<const sync_call*> calls;
    wait_graph<const sync_call*> graph;
};

/// Lists a call as blocked. It is made and destroyed under the lock.
class blocked_scope : boost::noncopyable
{
public:
    blocked_scope(blocked_calls& blocked, sync_call& call) : blocked_(blocked), call_(call)
    {
        blocked.calls.push_back(&call);
        blocked.changed.notify_all();
    }

    ~blocked_scope()
    {
        if (call_.at == sync_call::stage::waiting)
            call_.at = sync_call::stage::withdrawn;
        std::erase(blocked_.calls, &call_);
        blocked_.graph.remove(&call_);
    }

private:
    blocked_calls& blocked_;
    sync_call& call_;
};

template <class Executor>
bool runs_here(const asio::any_io_executor& executor)
{
    const auto* known = target_of<Executor>(executor);
    return known != nullptr && known->running_in_this_thread();
}

/// Whether this thread, blocked in `mine`, holds up `other`. Asio can answer that only on this thread.
std::optional<certainty> holds_up(const sync_call& mine, const sync_call& other)
{
    for (const sync_call* each = &mine; each != nullptr; each = each->outer)
        if (each->serving == &other && !other.over())
            return certainty::certain;
    // Once the work has begun, only the thread that runs it can be in its way.
    if (other.at != sync_call::stage::waiting)
        return std::nullopt;
    if (mine.made_in_strand(other.target) || is_driven_here(test_context_of(other.target.executor)))
        return certainty::certain;

    // A strand needs a thread of the context under it, too.
    const asio::any_io_executor bare = outside_strand(other.target.executor);
    const bool inside = runs_here<asio::io_context::executor_type>(bare) ||
                        runs_here<asio::thread_pool::executor_type>(bare) ||
                        (mine.serving != nullptr && mine.serving->target.same_as(other.target));
    return inside ? std::optional(certainty::possible) : std::nullopt;
}

} // namespace

bool sync_call::advance(stage from, stage to)
{
    blocked_calls& blocked = blocked_calls::all();
    const std::lock_guard lock(blocked.mutex);
    if (!at.compare_exchange_strong(from, to))
        return false;
    blocked.graph.release(this);
    blocked.changed.notify_all();
    return true;
}

void block_until_over(sync_call& call)
{
    const clock_of_other_threads real;
    const auto limit = steady_clock::now() + std::min(call.target.start_limit, longest_real_wait);
    bool suspected = false; // a cycle, which is believed once it has lasted until `give_up_at`
    auto give_up_at = limit;

    blocked_calls& blocked = blocked_calls::all();
    std::unique_lock lock(blocked.mutex);
    const blocked_scope listed(blocked, call);

    while (!call.over()) {
        for (const sync_call* other : blocked.calls)
            if (const auto how = holds_up(call, *other); how && blocked.graph.add(other, &call, *how))
                blocked.changed.notify_all();
        if (call.at == sync_call::stage::running) {
            blocked.changed.wait(lock);
            continue;
        }

        const auto now = steady_clock::now();
        auto cycle = blocked.graph.cycle_from(&call, certainty::certain);
        const bool certain = !cycle.empty();
        if (!certain)
            cycle = blocked.graph.cycle_from(&call, certainty::possible);
        const bool was_suspected = std::exchange(suspected, !cycle.empty());
        if (!suspected)
            give_up_at = limit;
        else if (certain || !was_suspected)
            give_up_at = certain ? now : std::min(limit, now + time_for_other_threads);

        if (now >= give_up_at) {
            if (suspected)
                throw_cycle(std::move(cycle));
            throw timeout_error("work sent to " + call.target.name + " through a sync_executor had not begun after " +
                                format_duration(call.target.start_limit) +
                                ".\nSee that its context is being run, or raise the start limit.");
        }
        blocked.changed.wait_until(lock, give_up_at);
    }
}

} // namespace lockstep::detail
