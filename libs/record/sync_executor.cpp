#include <lockstep/sync_executor.hpp>

#include "core/context_access.hpp"
#include "record/strand_core.hpp"

#include <lockstep/detail/core/quote.hpp>
#include <lockstep/real_time.hpp>

#include <algorithm>

namespace lockstep {
namespace detail {
namespace {

namespace asio = boost::asio;
using std::chrono::nanoseconds;
using std::chrono::steady_clock;

// Nobody can tell how many threads run a context, so a cycle through one is believed only if none comes to help.
constexpr nanoseconds time_for_other_threads = std::chrono::seconds(1);

/// Where a `sync_executor` sends its work.
struct sync_target
{
    boost::asio::any_io_executor executor;
    std::shared_ptr<relay> ours; ///< Null unless the executor is one of lockstep's.
    strand_core* strand;         ///< Null unless it is a `recording_strand`.
    std::string name;
    std::chrono::nanoseconds start_limit;
};

/// How surely a blocked thread keeps an executor from running anything.
enum class grip
{
    none,
    one_thread,
    whole
};

struct obstacle
{
    std::uint64_t id;
    grip strength;
};

struct call;
thread_local const call* being_served = nullptr;
thread_local const call* innermost = nullptr;

/// One piece of work, and the caller that waits for it.
struct call
{
    enum class stage
    {
        waiting,
        running,
        done,
        withdrawn,
        dropped
    };

    call(const sync_target& where, job function) : target(where), work(std::move(function)) {}

    [[nodiscard]] bool over() const noexcept { return at != stage::waiting && at != stage::running; }

    // The first two are not to be used once it is over.
    const sync_target& target;
    std::optional<job> work;

    /// The call whose work made this one, and the one that this thread was already in. Either may be null.
    const call* const serving = being_served;
    const call* const outer = innermost;

    const running_frame* const frames = running_frame::top;

    // Under the board's lock.
    std::uint64_t id = 0;
    stage at = stage::waiting;
    std::exception_ptr failure;
    std::vector<obstacle> obstacles;
};

using stage = call::stage;

/// The calls that block a thread at this moment.
struct board
{
    std::mutex mutex;
    std::condition_variable changed;
    std::vector<call*> blocked;
    std::uint64_t last_id = 0;
};

board& the_board()
{
    static auto* const only = new board; // never destroyed: a static pool may outlast it
    return *only;
}

bool same(const sync_target& a, const sync_target& b)
{
    return a.ours ? a.ours == b.ours : a.executor == b.executor;
}

bool in_asio_strand(const sync_target& target)
{
    bool inside = false;
    visit_strand(target.executor, [&](const auto& strand) { inside = strand.running_in_this_thread(); });
    return inside;
}

template <class Executor>
bool runs_here(const asio::any_io_executor& executor)
{
    const auto* known = executor.target<Executor>();
    return known != nullptr && known->running_in_this_thread();
}

/// Whether this thread, in making `mine`, is inside the strand `target`.
bool in_strand(const call& mine, const sync_target& target)
{
    for (const call* each = &mine; each != nullptr && target.strand != nullptr; each = each->outer)
        for (const running_frame* frame = each->frames; frame != nullptr; frame = frame->outer)
            if (&frame->owner == target.strand)
                return true;
    return in_asio_strand(target);
}

/// What this thread, blocked in `mine`, does to `other`. Asio can answer that only on this thread.
grip grip_on(const call& mine, const call& other)
{
    for (const call* each = &mine; each != nullptr; each = each->outer)
        if (each->serving == &other)
            return grip::whole;
    if (other.at != stage::waiting)
        return grip::none;

    const asio::any_io_executor& executor = other.target.executor;
    if (in_strand(mine, other.target) || &asio::query(executor, asio::execution::context) == test_context::current())
        return grip::whole;

    // A strand needs a thread of the context under it, too.
    const asio::any_io_executor bare = outside_strand(executor);
    const bool inside = runs_here<asio::io_context::executor_type>(bare) ||
                        runs_here<asio::thread_pool::executor_type>(bare) ||
                        (mine.serving != nullptr && same(mine.serving->target, other.target));
    return inside ? grip::one_thread : grip::none;
}

/// Extends `path` until it leads back to its start, over obstacles of at least `strength`.
bool close_cycle(const board& calls, std::vector<const call*>& path, grip strength)
{
    for (const obstacle& each : path.back()->obstacles) {
        const auto found = std::ranges::find(calls.blocked, each.id, &call::id);
        if (each.strength < strength || found == calls.blocked.end() || (*found)->over())
            continue;
        // Once the work has begun, only the thread that runs it can be in its way.
        if (path.back()->at == stage::running && each.strength != grip::whole)
            continue;
        if (*found == path.front())
            return true;
        if (std::ranges::find(path, *found) != path.end())
            continue;
        path.push_back(*found);
        if (close_cycle(calls, path, strength))
            return true;
        path.pop_back();
    }
    return false;
}

/// `path` starts with the call that closes the cycle.
[[noreturn]] void throw_cycle(std::vector<const call*> path)
{
    const sync_target& first = path.front()->target;
    std::rotate(path.begin(), path.begin() + 1, path.end());

    std::vector<const sync_target*> targets;
    for (const call* blocked : path) {
        const auto place = static_cast<std::ptrdiff_t>(targets.size());
        for (const call* each = blocked; each != nullptr; each = each->outer)
            targets.insert(targets.begin() + place, &each->target);
    }

    // A call that only led into the cycle is no part of it.
    std::string text;
    for (const sync_target* each : targets) {
        if (each != targets.back() && same(*each, first))
            text.clear();
        else
            text += (text.empty() ? " waits on " : ", which waits on ") + each->name;
    }
    throw deadlock_error("a cycle of blocking calls: " + first.name + text +
                         "\nMake one of them a post, or co_await it, in place of a sync_executor.");
}

/// What is submitted to the target. It tells the caller if it is destroyed without having run.
class carrier
{
public:
    explicit carrier(std::shared_ptr<call> carried) noexcept : call_(std::move(carried)) {}
    carrier(carrier&&) noexcept = default;

    ~carrier()
    {
        if (call_)
            advance(stage::waiting, stage::dropped);
    }

    void operator()()
    {
        if (!advance(stage::waiting, stage::running))
            return;
        const call* const outer = std::exchange(being_served, call_.get());
        try {
            (*call_->work)();
        } catch (...) {
            call_->failure = std::current_exception();
        }
        being_served = outer;
        advance(stage::running, stage::done);
    }

private:
    bool advance(stage from, stage to) const
    {
        board& calls = the_board();
        const std::lock_guard lock(calls.mutex);
        if (call_->at != from)
            return false;
        call_->at = to;
        call_->obstacles.clear();
        calls.changed.notify_all();
        return true;
    }

    std::shared_ptr<call> call_;
};

/// The caller's side of a call. However it leaves, the work does not run after it has.
class caller_scope
{
public:
    explicit caller_scope(call& made) noexcept : call_(made) { innermost = &made; }
    caller_scope(const caller_scope&) = delete;
    caller_scope& operator=(const caller_scope&) = delete;

    ~caller_scope()
    {
        innermost = call_.outer;
        board& calls = the_board();
        std::unique_lock lock(calls.mutex);
        std::erase(calls.blocked, &call_);
        if (call_.at == stage::waiting)
            call_.at = stage::withdrawn;
        lock.unlock();
        call_.work.reset();
    }

private:
    call& call_;
};

void note_grips(board& calls, const call& mine)
{
    for (call* other : calls.blocked) {
        if (other->over() || std::ranges::find(other->obstacles, mine.id, &obstacle::id) != other->obstacles.end())
            continue;
        if (const grip strength = grip_on(mine, *other); strength != grip::none) {
            other->obstacles.push_back({mine.id, strength});
            calls.changed.notify_all();
        }
    }
}

void block(call& mine)
{
    const real_time real;
    const auto limit = steady_clock::now() + std::min<nanoseconds>(mine.target.start_limit, std::chrono::years(10));
    bool suspected = false; // a cycle, which is believed once it has lasted until `give_up_at`
    auto give_up_at = limit;

    board& calls = the_board();
    std::unique_lock lock(calls.mutex);
    mine.id = ++calls.last_id;
    calls.blocked.push_back(&mine);
    calls.changed.notify_all();

    while (!mine.over()) {
        note_grips(calls, mine);
        if (mine.at == stage::running) {
            calls.changed.wait(lock);
            continue;
        }

        const auto now = steady_clock::now();
        std::vector<const call*> path{&mine};
        const bool certain = close_cycle(calls, path, grip::whole);
        const bool was_suspected = std::exchange(suspected, certain || close_cycle(calls, path, grip::one_thread));
        if (!suspected)
            give_up_at = limit;
        else if (certain || !was_suspected)
            give_up_at = certain ? now : std::min(limit, now + time_for_other_threads);

        if (now >= give_up_at) {
            mine.at = stage::withdrawn;
            if (suspected)
                throw_cycle(path);
            throw timeout_error("work sent to " + mine.target.name + " through a sync_executor had not begun after " +
                                format_duration(mine.target.start_limit) +
                                " of real time.\nSee that its context is being run, or raise the start limit.");
        }
        calls.changed.wait_until(lock, give_up_at);
    }
}

/// The same on the thread of the target's own `test_context`, which stands in for all the others.
void drive(test_context& context, call& mine)
{
    const auto over = [&] {
        const std::lock_guard lock(the_board().mutex);
        return mine.over();
    };
    if (!context_access::driver_of(context).driving()) {
        context_access::drive_until(context, {"a sync_executor's call"}, over, nanoseconds::max());
        return;
    }

    // Whatever runs here must end before the caller can go on, so as little as possible does.
    while (!over()) {
        if (mine.target.strand != nullptr && mine.target.strand->run_out_of_turn())
            continue;
        if (context.run_one() == 0)
            throw error("the context was stopped before work sent to " + mine.target.name +
                        " through a sync_executor had run.\nStop it after the call has returned.");
    }
}

void call_and_block(const sync_target& target, job work)
{
    const auto mine = std::make_shared<call>(target, std::move(work));
    const caller_scope calling(*mine);

    // Asio's strand cannot tell a handler that is running from one that is blocked further up this thread's stack.
    const bool already_there =
        target.ours ? running_frame::contains(*target.ours)
                    : in_asio_strand(target) && (mine->outer == nullptr || same(mine->outer->target, target));
    if (already_there) {
        (*mine->work)();
        return;
    }
    if (in_strand(*mine, target))
        throw_cycle({mine.get()});

    const frames_hidden hidden;
    asio::prefer(target.executor, asio::execution::blocking.possibly).execute(carrier(mine));
    test_context* const context = test_context::current();
    if (&asio::query(target.executor, asio::execution::context) == context)
        drive(*context, *mine);
    else
        block(*mine);

    if (mine->at == stage::dropped)
        throw error("work sent to " + target.name +
                    " through a sync_executor was destroyed before it ran.\nKeep its context alive during the call.");
    if (const std::exception_ptr failure = std::exchange(mine->failure, nullptr))
        std::rethrow_exception(failure);
}

class sync_relay final : public forwarding_relay
{
public:
    sync_relay(const placement& place, std::string_view name, std::chrono::nanoseconds start_limit)
        : forwarding_relay(place)
    {
        check_limit("sync_executor", start_limit);
        target_.executor = inside().executor();
        target_.ours = find_relay(place.inside);
        target_.strand = dynamic_cast<strand_core*>(target_.ours.get());
        target_.name = !name.empty()               ? quote(name)
                       : target_.strand != nullptr ? target_.strand->describe()
                                                   : "an unnamed executor";
        target_.start_limit = start_limit;
    }

    void submit(const std::shared_ptr<relay>& self, job work, submission) override
    {
        // The work may destroy the executor that it came through.
        const auto kept = std::static_pointer_cast<sync_relay>(self);
        if (!kept->closed())
            call_and_block(target_, std::move(work));
    }

    void leave(asio::execution_context& ending) noexcept override
    {
        forwarding_relay::leave(ending);
        target_.executor = nullptr;
    }

private:
    sync_target target_{};
};

} // namespace
} // namespace detail

std::shared_ptr<detail::relay> sync_executor::make_relay(const detail::placement& place, std::string_view name,
                                                         std::chrono::nanoseconds start_limit)
{
    const auto made = std::make_shared<detail::sync_relay>(place, name, start_limit);
    detail::bind_to_context(made->context(), made);
    return made;
}

} // namespace lockstep
