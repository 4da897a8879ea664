#pragma once

#include "explore/schedule.hpp"

#include <lockstep/context_options.hpp>

#include <array>
#include <climits>
#include <type_traits>

// The memory that the command shares with one run of a program. What the run has written there outlasts its crash.
namespace lockstep::run {

/// Holds the number of the descriptor to map.
inline constexpr const char* channel_variable = "LOCKSTEP_CHANNEL";

/// The command puts an entry of its own first in each of these lists, and the preloaded library takes it out again.
inline constexpr const char* preload_variable = "LD_PRELOAD";
inline constexpr const char* asan_variable = "ASAN_OPTIONS";

/// Exit codes. From 124 on they mean what they do for timeout(1).
namespace exit_code {
inline constexpr int stuck = 123;
inline constexpr int timed_out = 124;
inline constexpr int own_failure = 125;
inline constexpr int cannot_run = 126;
inline constexpr int not_found = 127;
} // namespace exit_code

/// After this many departures, the rest of a run is plain.
inline constexpr std::size_t most_departures = 1 << 20;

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
    std::uint64_t sampling_run = 0;
    bool in_debugger = false;

    /// Handles the fatal signals, to write its records first. Boost.Test then leaves those signals alone.
    bool saves_on_crash = false;

    /// Otherwise a program with a lockstep of its own is left to that.
    bool must_simulate = false;

    /// Absolute, since the program may change its folder. Empty for none.
    std::array<char, PATH_MAX> trace_path{};
    std::array<char, PATH_MAX> pcap_path{};
};

/// How far a run has got.
enum class stage
{
    not_begun,
    refused, ///< It could not be simulated, and has said why.
    own_lockstep,
    running,
    exited, ///< By `exit()`, and not by `_exit()`, `exec` or a signal.
    deadlock,
    livelock
};

struct choice_list
{
    std::size_t size;
    std::array<detail::choice, most_departures> items;

    [[nodiscard]] std::vector<detail::choice> copy() const
    {
        return {items.data(), items.data() + std::min(size, items.size())};
    }
};

/// It begins as zeros, and takes up only the pages that are touched.
struct channel
{
    request asked;
    choice_list script;

    stage reached;
    std::chrono::nanoseconds elapsed;
    bool files_are_saved;
    bool any_call_was_refused;
    std::array<char, 8192> departures_text; ///< Under `context_options::trace`.
    std::uint32_t fit;
    choice_list taken;
};

static_assert(std::is_trivially_copyable_v<channel>);

} // namespace lockstep::run
