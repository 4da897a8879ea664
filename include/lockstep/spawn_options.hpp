#pragma once

#include <ostream>
#include <string_view>
#include <type_traits>

namespace lockstep {

/// What may be said of a task when it is spawned.
struct spawn_options
{
    /// For the log and for reports. It is copied.
    std::string_view name{};

    /// Recorded, never scheduled by.
    int priority = 0;

    /// A task that is not meant to end, such as a heartbeat or an accept loop. No wait is held up by it.
    bool background = false;
};

// GCC 12 destroys an aggregate twice if it is a temporary in a co_await expression.
static_assert(std::is_trivially_destructible_v<spawn_options>);

/// Which of `spawner`'s two functions started a task.
enum class spawn_kind : unsigned char
{
    attached,
    detached
};

/// Prints the enumerator's name.
inline std::ostream& operator<<(std::ostream& out, spawn_kind kind)
{
    return out << (kind == spawn_kind::attached ? "attached" : "detached");
}

} // namespace lockstep
