#pragma once

#include "explore/mailbox.hpp"
#include "explore/run_record.hpp"
#include "sim/schedule/omissions.hpp"
#include "sim/schedule/profile.hpp"
#include "sim/schedule/random_source.hpp"

#include <lockstep/context_options.hpp>

#include <sys/types.h>

#include <array>
#include <climits>
#include <span>

// The memory that the command shares with one run of a program. What the run has written there outlasts its crash.
namespace lockstep::run {

/// Exit codes. From 124 on they mean what they do for timeout(1).
namespace exit_code {
inline constexpr int stuck = 123;
inline constexpr int timed_out = 124;
inline constexpr int own_failure = 125;
inline constexpr int cannot_run = 126;
inline constexpr int not_found = 127;
} // namespace exit_code

/// Cuts `text` short if it does not fit with its zero.
template <std::size_t Size>
void set_text(std::array<char, Size>& room, std::string_view text) noexcept
{
    room[text.copy(room.data(), Size - 1)] = '\0';
}

/// A file's name, ended by a zero.
struct path_text
{
    std::array<char, PATH_MAX> letters{};

    void assign(std::string_view path) noexcept { set_text(letters, path); }
    [[nodiscard]] const char* c_str() const noexcept { return letters.data(); }
    [[nodiscard]] bool empty() const noexcept { return letters.front() == '\0'; }
};

enum class schedule_source
{
    options, ///< The plain schedule, or that of `context_options::seed`.
    script,
    sampling
};

/// What the command asks for.
struct request
{
    context_options options{};
    schedule_source source = schedule_source::options;
    sim::schedule_rules rules{};
    std::uint64_t sampling_seed = 0;
    detail::planned_run planned{};
    bool records_turns = false;
    bool makes_profile = false;
    bool lists_steps = false; ///< It needs `context_options::trace`.
    bool may_fork = false;    ///< The program may become a fork server.
    bool in_debugger = false;
    bool is_shown = false; ///< Someone will read its output.
    bool fails_on_swallowed_exception = false;

    /// Handles the fatal signals, to write its records first. Boost.Test then leaves those signals alone.
    bool saves_on_crash = false;

    /// Otherwise a program with a lockstep of its own is left to that.
    bool must_simulate = false;

    /// These fill in `run_record::offers`, and what a search notes of its first run, which would slow every run.
    bool lists_offers = false;
    bool is_first_of_search = false;

    /// False once the first run of a search has found no read of the time stamp counter in the program's code.
    bool may_read_counter = true;

    /// Absolute, since the program may change its folder. Empty for none.
    path_text trace_path{};
    path_text pcap_path{};
};

/// How far a run has got.
enum class stage
{
    not_begun, ///< Also from an `exec` until the next program has begun.
    in_script, ///< It is real, but what it becomes by `exec` will be simulated.
    refused,   ///< It could not be simulated, and has said why.
    own_lockstep,
    running,
    exited, ///< By `exit()`, and not by `_exit()` or a signal.
    deadlock,
    livelock
};

/// How a process ended.
struct exit_status
{
    bool by_signal = false;
    int number = 0;            ///< The exit code or the signal.
    bool had_children = false; ///< That it waited for.
};

/// What the command and a fork server tell each other. That is the program, stopped before its static constructors.
/// It forks for each run, and sends the command a SIGCHLD when the run has ended.
struct server_state
{
    /// A futex. The server sets it to 1, and the command to 0 when it wants another run.
    std::atomic<std::uint32_t> is_idle;
    exit_status last_run;
    std::chrono::nanoseconds yields_again_at; ///< So that not every run has to learn that the machine is busy.
    bool has_orphans;                         ///< The run has left processes behind, so the server must go with them.
};

/// The parts of a `channel` that are small enough to be cleared for each run.
struct run_state
{
    stage reached;
    std::chrono::nanoseconds elapsed;
    bool files_are_saved;
    bool any_call_was_refused;
    bool asio_locks_with_atomics;
    bool reads_counter;
    bool race_reports_are_off;
    bool saw_accesses;
    sim::run_limitations limitations;
    std::uint64_t swallowed_exceptions;
    std::array<char, 1024> first_swallowed;
    std::array<char, 128> decided_by_real_time; ///< Empty if nothing was.
    std::array<char, 512> children;             ///< Their commands, each ended by a newline.
    /// What a program leaves to the one that it becomes by `exec`, with `run`, so that both are one run.
    std::optional<detail::random_source> entropy;
    std::uint64_t unlisted_steps; ///< A hash of those for which `steps` has no room.
};

/// It begins as zeros, and takes up only the pages that are touched.
struct channel : run_state
{
    static constexpr std::size_t most_steps_listed = 5000;

    server_state server;

    // For a program that has closed its descriptor, and needs it for an `exec`.
    pid_t command;
    int commands_descriptor;

    request asked;
    path_text preload;
    path_text wrapper_script; ///< The one that is about to run or is running, as its interpreter is told of it.
    std::array<char, 1 << 16> timeline; ///< Under `context_options::trace`.
    detail::mailbox<std::vector<trace_step>, 1 << 24> steps;
    detail::choice_list script;
    detail::turn_list scripted_turns;
    std::optional<detail::sampled_rest> scripts_rest;
    detail::run_record run;

    /// What earlier runs have found to be shared, and what this one has, if it `makes_profile`.
    sim::shared_list<sim::object_use, sim::profile::most_uses> known_uses;
    sim::shared_list<sim::object_use, sim::profile::most_uses> found_uses;
};

/// It does not allocate, since the child of a `vfork` calls it.
inline void add_child(channel& shared, std::string_view command) noexcept
{
    const std::string_view known(shared.children.data());
    command = command.substr(0, std::min(command.find('\n'), shared.children.size() / 4));
    if (known.find(command) == known.npos && known.size() + command.size() + 2 <= shared.children.size())
        shared.children[known.size() + command.copy(shared.children.data() + known.size(), command.size())] = '\n';
}

} // namespace lockstep::run
