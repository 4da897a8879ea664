#pragma once

#include <ostream>

namespace lockstep {

/// How far a task has got.
enum class task_state : unsigned char
{
    running,  ///< It has not ended. It may not have begun.
    finished, ///< It returned.
    failed,   ///< It threw.
    cancelled ///< It was asked to stop and did, or its context was destroyed under it.
};

/// Prints the enumerator's name.
inline std::ostream& operator<<(std::ostream& out, task_state state)
{
    return out << (state == task_state::running    ? "running"
                   : state == task_state::finished ? "finished"
                   : state == task_state::failed   ? "failed"
                                                   : "cancelled");
}

} // namespace lockstep
