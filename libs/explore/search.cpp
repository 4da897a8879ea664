#include "explore/search.hpp"

#include "report/pending_text.hpp"
#include "sim/clock/virtual_clock.hpp"

#include <lockstep/detail/core/quote.hpp>

namespace lockstep::detail {

void search_plan::add(const decision& offered)
{
    constexpr std::size_t most_kept = 100'000;
    const bool is_of_a_reactor = offered.kind == decision_kind::tie || offered.kind == decision_kind::landing;
    if ((offered.kind < decision_kind::thread && !is_of_a_reactor) || offered.unshared)
        return;
    has_choices_ = has_choices_ || offered.kind == decision_kind::choice;
    // Of a choice, only the other end.
    for (std::size_t option = offered.kind == decision_kind::choice ? offered.options - 1 : 1;
         option < offered.options && departures_.size() < most_kept; ++option) {
        departures_.push_back({offered.kind, offered.ordinal, option});
        std::swap(departures_.back(), departures_[order_.below(departures_.size())]);
    }
}

std::optional<planned_run> search_plan::at(std::uint64_t index) const noexcept
{
    if (first_ >= runs_ || index - 1 > (runs_ - first_ - 1) / share_.count)
        return std::nullopt;
    const std::uint64_t number = first_ + (index - 1) * share_.count;
    if (kind_ != strategy::mixed)
        return planned_run{number, kind_, number};

    if (has_shared && number % 2 == 1) {
        constexpr std::uint64_t runs_for_one_of_pos = 4;
        const std::uint64_t of_pos = (number / 2 + 1) / runs_for_one_of_pos;
        return (number / 2 + 1) % runs_for_one_of_pos == 0
                   ? planned_run{number, strategy::pos, of_pos}
                   : planned_run{number, strategy::surw, number / 2 + 1 - of_pos};
    }

    const std::uint64_t other = has_shared ? number / 2 : number;
    const std::uint64_t period = has_choices_ ? 8 : 2; // a single departure leaves the workload plain
    if (other % period == 1 && other / period < departures_.size())
        return planned_run{.number = number, .also = departures_[other / period]};
    const std::uint64_t singles = std::min<std::uint64_t>((other + period - 2) / period, departures_.size());
    return planned_run{.number = number, .sample = other - singles};
}

std::vector<planned_run> learning_runs(const run_result& plain)
{
    const auto offered = [&](decision_kind kind) { return plain.offered[static_cast<std::size_t>(kind)] != 0; };
    std::vector<planned_run> runs;
    if (plain.saw_accesses && (offered(decision_kind::thread) || offered(decision_kind::preempt)))
        for (std::uint64_t number = 1; number <= 6; ++number)
            runs.push_back({number, strategy::pos, ~number});
    return runs;
}

std::vector<sim::object_use> locations_among(std::vector<sim::object_use> uses)
{
    std::erase_if(uses, [](const sim::object_use& each) { return !sim::objects::is_location(each.object); });
    return uses;
}

void search_notes::merge(const sim::run_limitations& met, const swallowed_exceptions& lost, const std::string& decided)
{
    limitations_.omissions |= met.omissions;
    if (limitations_.long_stall_points == 0) {
        limitations_.long_stall_points = met.long_stall_points;
        limitations_.longest_stall = met.longest_stall;
    }
    swallowed_.count += lost.count;
    if (swallowed_.first.empty())
        swallowed_.first = lost.first;
    if (decided_by_real_time_.empty())
        decided_by_real_time_ = decided;
}

void search_notes::add(const run_result& run)
{
    for (std::size_t kind = 0; kind < decision_kinds; ++kind)
        offered_[kind] = offered_[kind] || run.offered[kind] != 0;
    merge(run.limitations, run.swallowed, run.decided_by_real_time);
    for (const met_condition& each : run.conditions)
        (each.held ? held_ : met_).insert(each.name);
}

void search_notes::add(const search_notes& other)
{
    std::ranges::transform(offered_, other.offered_, offered_.begin(), std::logical_or());
    merge(other.limitations_, other.swallowed_, other.decided_by_real_time_);
    met_.insert(other.met_.begin(), other.met_.end());
    held_.insert(other.held_.begin(), other.held_.end());
}

std::vector<std::string> search_notes::unreached() const
{
    std::vector<std::string> names;
    std::ranges::set_difference(met_, held_, std::back_inserter(names));
    return names;
}

search_time::search_time(std::chrono::nanoseconds limit) noexcept : began_(sim::real_now()), limit_(limit) {}

bool search_time::is_left(bool leaves_room) const noexcept
{
    return limit_ == std::chrono::nanoseconds::max() ||
           sim::real_now() - began_ < limit_ - limit_ / 10 * int{leaves_room};
}

std::string time_note(const explore_options& options, const option_names& names)
{
    return std::string("The search ended at its ") + names.time_limit + " of " + duration_literal(options.time_limit) +
           '.';
}

std::string unreached_note(const std::vector<std::string>& unreached)
{
    constexpr std::size_t most_shown = 20;
    std::string text;
    for (std::size_t index = 0; index < std::min(unreached.size(), most_shown); ++index)
        text += "\n  sometimes(" + quote(unreached[index]) + ')';
    if (unreached.size() > most_shown)
        text += "\n  and " + std::to_string(unreached.size() - most_shown) + " more";
    return text.empty() ? text : "These never held, so the search may not have got where it should:" + text;
}

bool search_notes::is_incomplete() const noexcept
{
    return limitations_.has(sim::omission::initialiser) || limitations_.has(sim::omission::unknown_reactor) ||
           limitations_.has(sim::omission::long_loop) || limitations_.has(sim::omission::late_sharing) ||
           limitations_.has(sim::omission::stray_choice) || !decided_by_real_time_.empty();
}

std::string duration_literal(std::chrono::nanoseconds length)
{
    using namespace std::chrono;
    return length >= 10s || length % 1s == 0s     ? std::to_string(ceil<seconds>(length).count()) + "s"
           : length >= 10ms || length % 1ms == 0s ? std::to_string(ceil<milliseconds>(length).count()) + "ms"
                                                  : std::to_string(ceil<microseconds>(length).count()) + "us";
}

std::vector<std::string> search_notes::lines(const option_names& options) const
{
    std::vector<std::string> notes;
    if (limitations_.has(sim::omission::allocators_try))
        notes.emplace_back(
            "The executable defines malloc, so the tries of locks in it were not varied. Move that malloc "
            "to a shared library.");
    if (limitations_.has(sim::omission::late_try))
        notes.emplace_back(
            "A thread tries a mutex that another has locked before. That try may never have been made to "
            "fail. To explore that, try the mutex once at the start of the test.");
    if (limitations_.has(sim::omission::initialiser))
        notes.emplace_back(
            "A static object's constructor or a call_once started a thread, drew random bytes or made a choice. That "
            "happens once in a process, so it was not varied. The lockstep command varies it.");
    if (limitations_.has(sim::omission::unknown_reactor))
        notes.emplace_back("lockstep cannot read the timers of this version of Asio, so on a plain io_context they did "
                           "not tie, come late or expire in a stall.");
    if (left_atomics_alone() && limitations_.has(sim::omission::no_sanitizer))
        notes.emplace_back("Threads did not change over at atomics. To vary those too, build the test with "
                           "-fsanitize=thread.");
    if (left_atomics_alone() && limitations_.has(sim::omission::hidden_accesses))
        notes.emplace_back("Threads did not change over at atomics, since no call of ThreadSanitizer's came through "
                           "lockstep. Compile the test with -fsanitize=thread, and link it with the options of "
                           "lockstep's CMake target or pkg-config file, or under Clang with -shared-libsan.");
    if (limitations_.has(sim::omission::long_loop))
        notes.emplace_back("A thread made some 16,000 atomic operations with no other call. It was interrupted at no "
                           "more of them until its next call.");
    if (limitations_.has(sim::omission::late_sharing))
        notes.emplace_back("Some memory is shared only on a few schedules, so threads did not change over at its first "
                           "accesses.");
    if (limitations_.has(sim::omission::stray_choice))
        notes.emplace_back("A thread that is not simulated called choose, chance or sometimes, which had no effect "
                           "there. To vary its choices, explore a lockstep::simulation.");
    if (swallowed_.count != 0)
        notes.push_back(report::counted(swallowed_.count, "exception") + (swallowed_.count == 1 ? " was" : " were") +
                        " swallowed. To fail a run for that, set " + options.fail_on_swallowed_exception +
                        ". The first:\n  " + swallowed_.first);
    if (!decided_by_real_time_.empty())
        notes.push_back(report::real_time_note(decided_by_real_time_, "this search"));
    return notes;
}

std::optional<std::string> shrink_note_for(const run_result& least, const option_names& options)
{
    if (!least.may_shrink_further)
        return std::nullopt;
    return std::string("Shrinking stopped at its budget, so some of those may not be needed. To go on, raise ") +
           options.shrink_runs + '.';
}

std::optional<std::string> real_time_note_for(const run_result& run, std::string_view message)
{
    if (run.decided_by_real_time.empty())
        return std::nullopt;
    std::string note = report::real_time_note(run.decided_by_real_time);
    return message.find(note) == message.npos ? std::optional(std::move(note)) : std::nullopt;
}

} // namespace lockstep::detail
