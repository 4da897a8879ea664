#pragma once

#include "run/kept_output.hpp"

#include <sys/signalfd.h>
#include <sys/types.h>

#include <csignal>
#include <optional>

namespace lockstep::run {

using real_clock = std::chrono::steady_clock;

/// Rounded up to a millisecond: "9 ms".
std::string describe_real_time(real_clock::duration length);

/// While it lives, the end of a child and the signals that would end the command are kept for `wait_until`.
class signal_watch
{
public:
    signal_watch();
    signal_watch(const signal_watch&) = delete;
    signal_watch& operator=(const signal_watch&) = delete;
    ~signal_watch() { restore(); }

    /// Returns a signal that asks the command to end, or nothing once `time` has come, a child may have ended, or one
    /// of `descriptors` is readable.
    [[nodiscard]] std::optional<signalfd_siginfo> wait_until(real_clock::time_point time,
                                                             std::span<const int> descriptors = {}) const;

    /// Puts back what the command was started with.
    void restore() const noexcept;

private:
    sigset_t watched_;
    owned_descriptor arrivals_;
    sigset_t outer_mask_{};
    struct sigaction outer_child_action_{};
};

/// A signal has asked the command to end. The runs are killed as this unwinds.
struct interrupted
{
    int signal;
};

/// Ends the command as the signal `number` does, so that a shell treats it as it would the program.
[[noreturn]] void die_of(int number) noexcept;

/// How a run ended.
struct ending
{
    enum class cause
    {
        exit,
        signal,
        timeout
    };

    cause by = cause::exit;
    int number = 0;            ///< The exit code or the signal.
    bool had_children = false; ///< That it waited for.
    std::string children{};    ///< As in `channel`.

    static ending of(const exit_status& status, const open_channel& shared);

    /// "exited with 3".
    [[nodiscard]] std::string describe() const;
};

/// What a failure's report says of them, as a line, or nothing.
std::string note_on_children(const ending& ended, const context_options& options);

/// A process of the program. It is killed if this object, or the command, goes first.
class child
{
public:
    /// Given `output`, the program writes there and reads nothing. Otherwise it has the command's streams.
    child(const launcher& program, const open_channel& shared, const signal_watch& signals,
          std::optional<std::chrono::seconds> timeout, const kept_output* output = nullptr);
    child(const child&) = delete;
    child& operator=(const child&) = delete;
    ~child();

    /// Returns its ending, once. It does not wait, but kills a run that is past its `deadline()`.
    [[nodiscard]] std::optional<ending> poll();

    [[nodiscard]] real_clock::time_point deadline() const noexcept { return deadline_; }
    void renew_deadline() noexcept;
    void send(int signal) const noexcept;

private:
    void kill_and_reap() noexcept;

    const open_channel& shared_;
    std::optional<std::chrono::seconds> timeout_;
    real_clock::time_point deadline_;
    bool has_own_group_;
    pid_t id_;
};

/// Throws `error` if the run that has `ended` was not simulated from start to end, unless it has said so itself.
void check_was_simulated(const open_channel& shared, const ending& ended);

} // namespace lockstep::run
