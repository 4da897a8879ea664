#pragma once

#include "sim/virtual_clock.hpp"

#include <utility>

namespace lockstep::sim {

class session;

/// What decides whether this thread's calls are answered by a simulation.
struct thread_state
{
    session* live = nullptr;          ///< This thread's session, if it has one.
    session* active = nullptr;        ///< The same, but null inside a `real_time` scope.
    const clock_face* face = nullptr; ///< Null for the real clock.
    int real_time_scopes = 0;
};

extern constinit thread_local thread_state this_thread __attribute__((tls_model("initial-exec")));

/// Shows this thread another time for a moment, to ask a timer whether it would be due then.
class face_scope
{
public:
    explicit face_scope(const clock_face& face) noexcept : outer_(std::exchange(this_thread.face, &face)) {}
    face_scope(const face_scope&) = delete;
    face_scope& operator=(const face_scope&) = delete;
    ~face_scope() { this_thread.face = outer_; }

private:
    const clock_face* outer_;
};

} // namespace lockstep::sim
