#pragma once

#include "run/child.hpp"

namespace lockstep::run {

/// How long a run may take, and how much of its output is kept.
struct capture_limits
{
    std::optional<std::chrono::seconds> timeout{};
    std::size_t output = 16 << 20;
};

/// One start of a program, whose output is kept. It makes one run, and more if it has become a fork server.
class captured_program
{
public:
    captured_program(const launcher& program, const signal_watch& signals, const capture_limits& limits,
                     const request& asked, const detail::script& wanted, std::span<const sim::object_use> known);

    /// Returns the ending of the run, once. It does not wait, but kills a run that is past its `deadline()`.
    [[nodiscard]] std::optional<ending> poll();

    [[nodiscard]] real_clock::time_point deadline() const noexcept { return process_.deadline(); }

    /// Ask once the run has ended.
    [[nodiscard]] bool can_run_again() const noexcept { return can_run_again_; }
    void run_again(const request& asked, const detail::script& wanted, std::span<const sim::object_use> known);

    open_channel shared;
    kept_output output;

private:
    child process_;
    bool can_run_again_ = false;
};

} // namespace lockstep::run
