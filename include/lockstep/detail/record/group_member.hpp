#pragma once

#include <lockstep/detail/record/linked_list.hpp>
#include <lockstep/detail/record/relay.hpp>
#include <lockstep/spawn_options.hpp>

#include <atomic>

namespace lockstep::detail {

class spawned_task;

/// Which tasks a cancellation takes in.
enum class cancel_reach : unsigned char
{
    none,
    attached,
    all
};

/// What a member of a group means for a wait.
enum class activity : unsigned char
{
    none,       ///< It has no work.
    background, ///< It has work that no wait is held up by.
    waiting,    ///< It is a task that does nothing but wait for the others.
    busy
};

/// A task, or the spawner's own executor, and the work that is outstanding on it.
class [[gnu::visibility("default")]] group_member : public relay,
                                                    public std::enable_shared_from_this<group_member>,
                                                    public list_links
{
public:
    group_member(spawn_kind where, bool in_background) noexcept : kind(where), background(in_background) {}

    [[nodiscard]] virtual spawned_task* as_task() noexcept { return nullptr; }
    virtual void send_cancellation() {}
    virtual void drop_handlers() noexcept {}

    /// One for each handler and each operation, and one for a running task that is not waiting for the others. It
    /// reaches zero and leaves zero only under the group's lock.
    std::atomic<int> units{0};
    std::atomic<bool> asked_to_stop{false};

    const spawn_kind kind;
    const bool background;

    // Under the group's lock.
    activity doing = activity::none;
    cancel_reach cancelled_by = cancel_reach::none;
    bool running = false;
    unsigned waits = 0;
};

} // namespace lockstep::detail
