#pragma once

#include <lockstep/code_location.hpp>
#include <lockstep/record_log.hpp>
#include <lockstep/spawn_options.hpp>
#include <lockstep/task_state.hpp>

#include <chrono>
#include <cstdint>
#include <iosfwd>
#include <optional>
#include <string>

namespace lockstep {

/// One spawn, as a `recording_spawner` saw it. Times count from the start of the `test_context`, or on real threads
/// from the making of the recorder.
struct spawn_record
{
    std::string name{};                      ///< From `spawn_options`.
    spawn_kind kind = spawn_kind::attached;  ///< `spawn` or `spawn_detached`.
    int priority = 0;                        ///< From `spawn_options`.
    bool background = false;                 ///< From `spawn_options`.
    task_state state = task_state::finished; ///< How far it had got when the log was read.

    /// Spawns are numbered from 1.
    std::uint64_t id = 0;

    /// The `id` of the task that spawned it, or 0.
    std::uint64_t parent = 0;

    code_location location{};                      ///< Where it was spawned.
    std::chrono::nanoseconds start{};              ///< When it was spawned.
    std::optional<std::chrono::nanoseconds> end{}; ///< When it ended, if it has.

    /// Compares what was spawned and how it went: the first five members. The others are for asking about one by one.
    friend bool operator==(const spawn_record& a, const spawn_record& b) noexcept
    {
        return a.name == b.name && a.kind == b.kind && a.priority == b.priority && a.background == b.background &&
               a.state == b.state;
    }
};

/// Prints one line, without its end.
std::ostream& operator<<(std::ostream& out, const spawn_record& record);

/// What `recording_spawner::log()` returns.
using spawn_log = record_log<spawn_record>;

} // namespace lockstep
