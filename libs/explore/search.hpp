#pragma once

// What `explore` and the command share of a search: which runs it makes, and what it has to say of them.

#include "explore/environment.hpp"
#include "explore/schedule_runner.hpp"
#include "sim/schedule/random_source.hpp"

#include <optional>
#include <tuple>

namespace lockstep::detail {

/// The runs of one shard. Run 0 is the plain schedule.
///
/// Under `mixed`, if that shows threads or handlers to share something, every second run is one of `surw` or `pos`. Of
/// the others, every second departs just once among threads, until all such schedules are tried: most races need no
/// more, and chance is slow to leave all else alone. The rest are `random` and `pct`.
class search_plan
{
public:
    search_plan(std::uint64_t runs, std::uint64_t seed, shard share, strategy kind = strategy::mixed) noexcept
        : runs_(runs), share_(share), kind_(kind), first_(share.owns(0) ? share.count : share.index), order_(seed)
    {}

    /// Run 0 has shown something to be shared.
    bool has_shared = false;

    /// Run 0 has been offered this.
    void add(const decision& offered);

    /// The runs after run 0 have the indices from 1. Returns nothing after the last.
    [[nodiscard]] std::optional<planned_run> at(std::uint64_t index) const noexcept;

    /// How many are this shard's. Run 0 is among them for only one, though each makes it to fill in its plan.
    [[nodiscard]] std::uint64_t size() const noexcept
    {
        return runs_ > share_.index ? (runs_ - share_.index - 1) / share_.count + 1 : 0;
    }

private:
    std::uint64_t runs_;
    shard share_;
    strategy kind_;
    std::uint64_t first_;
    random_source order_;
    std::vector<choice> departures_;
    bool has_choices_ = false;
};

/// The plain run seldom shows all that is shared: one thread of a pool may run every handler. So where accesses are
/// varied, these runs come before the search, and add the `locations_among` what they share to its profile.
std::vector<planned_run> learning_runs(const run_result& plain);
std::vector<sim::object_use> locations_among(std::vector<sim::object_use> uses);

/// How a note spells the options: as members of `explore_options`, or as the command's flags.
struct option_names
{
    std::string (*max_stall)(std::chrono::nanoseconds length);
    std::string (*loopback_latency)(std::chrono::nanoseconds length);
    const char* no_long_stalls;
    const char* no_latency;
    const char* fail_on_swallowed_exception;
    const char* shrink_runs;
    const char* time_limit;
};

/// As in C++ and on the command line: "30s" or "50us", rounded up.
std::string duration_literal(std::chrono::nanoseconds length);

/// What a search that has found nothing may have missed.
class search_notes
{
public:
    void add(const run_result& run);
    void add(const search_notes& other);
    void add(sim::omission kind) noexcept { limitations_.omissions |= sim::run_limitations::bit_of(kind); }

    [[nodiscard]] bool ever_offered(decision_kind kind) const noexcept
    {
        return offered_[static_cast<std::size_t>(kind)];
    }

    /// If so, it matters whether Asio locks with them.
    [[nodiscard]] bool left_atomics_alone() const noexcept
    {
        return (ever_offered(decision_kind::thread) || ever_offered(decision_kind::preempt)) &&
               !ever_offered(decision_kind::access);
    }

    /// Whether it has left out a kind of decision that the manual says it makes.
    [[nodiscard]] bool is_incomplete() const noexcept;

    [[nodiscard]] const sim::run_limitations& limitations() const noexcept { return limitations_; }
    [[nodiscard]] const swallowed_exceptions& swallowed() const noexcept { return swallowed_; }

    /// The name of each `sometimes` that was met and never held.
    [[nodiscard]] std::vector<std::string> unreached() const;

    [[nodiscard]] std::vector<std::string> lines(const option_names& options) const;

    /// For a `mailbox`.
    auto members() noexcept
    {
        return std::tie(offered_, limitations_, swallowed_.count, swallowed_.first, decided_by_real_time_, met_, held_);
    }

private:
    void merge(const sim::run_limitations& met, const swallowed_exceptions& lost, const std::string& decided);

    std::array<bool, decision_kinds> offered_{};
    sim::run_limitations limitations_;
    swallowed_exceptions swallowed_;
    std::string decided_by_real_time_;
    std::set<std::string> met_;
    std::set<std::string> held_;
};

/// The real time that a search may take.
class search_time
{
public:
    explicit search_time(std::chrono::nanoseconds limit) noexcept;

    /// Whether a run may begin. A search that `leaves_room` for trials stops a tenth early.
    [[nodiscard]] bool is_left(bool leaves_room = false) const noexcept;

private:
    std::chrono::nanoseconds began_;
    std::chrono::nanoseconds limit_;
};

/// That the time was up before the runs were.
std::string time_note(const explore_options& options, const option_names& names);

/// Lists them, for a passing report. Empty if there are none.
std::string unreached_note(const std::vector<std::string>& unreached);

/// That shrinking had not finished, if so.
std::optional<std::string> shrink_note_for(const run_result& least, const option_names& options);

/// That real time decided something in a run, unless it did not, or its `message` says so already.
std::optional<std::string> real_time_note_for(const run_result& run, std::string_view message);

} // namespace lockstep::detail
