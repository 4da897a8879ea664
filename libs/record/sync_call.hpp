#pragma once

#include "record/strand_core.hpp"

#include <optional>

namespace lockstep::detail {

/// Where a `sync_executor` sends its work.
struct sync_target
{
    [[nodiscard]] bool same_as(const sync_target& other) const
    {
        return ours ? ours == other.ours : executor == other.executor;
    }

    /// Whether it is an `asio::strand` that is running on this thread.
    [[nodiscard]] bool in_asio_strand() const;

    asio::any_io_executor executor;
    std::shared_ptr<relay> ours; ///< Null unless the executor is one of lockstep's.
    strand_core* strand;         ///< Null unless it is a `recording_strand`.
    std::string name;
    std::chrono::nanoseconds start_limit;
};

/// One piece of work, and the caller that waits for it.
struct sync_call
{
    enum class stage
    {
        waiting,
        running,
        done,
        withdrawn,
        dropped
    };

    sync_call(const sync_target& where, job function) : target(where), work(std::move(function)) {}

    /// Tells a blocked caller. Returns false if the call is not at `from`. Any thread.
    bool advance(stage from, stage to);

    [[nodiscard]] bool over() const noexcept { return at > stage::running; }

    /// Whether the caller, which must be this thread, is inside the strand `other`.
    [[nodiscard]] bool made_in_strand(const sync_target& other) const;

    /// The call whose work this thread is running, and the one that it is making.
    static inline thread_local const sync_call* being_served = nullptr;
    static inline thread_local const sync_call* innermost = nullptr;

    // The first two are not to be used once it is over.
    const sync_target& target;
    std::optional<job> work;

    /// The call whose work made this one, and the one that this thread was already in. Either may be null.
    const sync_call* const serving = being_served;
    const sync_call* const outer = innermost;

    const running_frame* const frames = running_frame::top;
    std::atomic<stage> at{stage::waiting};
    std::exception_ptr failure;
};

/// Throws `deadlock_error`. `path` starts with the call that closes the cycle.
[[noreturn]] void throw_cycle(std::vector<const sync_call*> path);

/// Blocks this thread until `call` is over. Throws at a cycle or at the start limit, and the work is then not run.
void block_until_over(sync_call& call);

/// The same on the thread of the target's own `test_context`, which stands in for all the others.
void drive_until_over(test_context& context, const sync_call& call);

} // namespace lockstep::detail
