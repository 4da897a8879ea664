#include "sim/sync/stream_locks.hpp"

#include "sim/threads/registry.hpp"
#include "sim/threads/thread_reports.hpp"
#include "sim/threads/wait.hpp"
#include "symbols/never_destroyed.hpp"

#include <vector>

namespace lockstep::sim {
namespace {

struct stream_lock
{
    const FILE* stream;
    pid_t holder;

    friend bool operator==(const stream_lock&, const stream_lock&) = default;
};

// One for each flockfile() of a member that is not yet undone.
constinit symbols::never_destroyed<std::vector<stream_lock>> held_streams;
constinit std::atomic<bool> any_stream_is_locked{false};

/// The other member that has `stream`, or any stream if that is null. Zero for none. It needs the `machine_lock`.
pid_t other_holder(const FILE* stream) noexcept
{
    for (const stream_lock& each : *held_streams)
        if ((stream == nullptr || each.stream == stream) && each.holder != this_thread.self->id)
            return each.holder;
    return 0;
}

} // namespace

void await_stream(const FILE* stream) noexcept
{
    if (this_thread.member == nullptr || !any_stream_is_locked.load(std::memory_order_relaxed)) [[likely]]
        return;
    const int saved_errno = errno; // for perror()
    {
        const machine_lock lock;
        while (const pid_t id = other_holder(stream)) {
            const auto holder = [id] { return registry::with_id(id); };
            const auto name_holder = [&] {
                return "that is locked by " + (holder() != nullptr ? name_of(*holder()) : "an ended thread");
            };
            wait waiting({.action = "waits for a stream", .detail = name_holder, .holder = holder});
            waiting.on(&held_streams);
            waiting.block();
        }
    }
    errno = saved_errno;
}

void note_stream_locked(const FILE* stream)
{
    if (this_thread.member == nullptr)
        return;
    const machine_lock lock;
    held_streams->push_back({stream, this_thread.self->id});
    any_stream_is_locked = true;
}

void note_stream_unlocked(const FILE* stream, bool all) noexcept
{
    if (this_thread.member == nullptr || !any_stream_is_locked.load(std::memory_order_relaxed))
        return;
    const machine_lock lock;
    const stream_lock own{stream, this_thread.self->id};
    if (all)
        std::erase(*held_streams, own);
    else if (const auto found = std::ranges::find(*held_streams, own); found != held_streams->end())
        held_streams->erase(found);
    any_stream_is_locked = !held_streams->empty();
    wake(&held_streams);
}

} // namespace lockstep::sim
