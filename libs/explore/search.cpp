#include "explore/search.hpp"

#include "report/pending_text.hpp"

namespace lockstep::detail {

void search_plan::add(const decision& offered)
{
    constexpr std::size_t most_kept = 100'000;
    if (offered.kind < decision_kind::thread || offered.unshared)
        return;
    for (std::size_t option = 1; option < offered.options && departures_.size() < most_kept; ++option) {
        departures_.push_back({offered.kind, offered.ordinal, option});
        std::swap(departures_.back(), departures_[order_.below(departures_.size())]);
    }
}

std::optional<planned_run> search_plan::next() noexcept
{
    if (next_ >= runs_)
        return std::nullopt;
    const std::uint64_t number = next_;
    next_ += std::min(share_.count, runs_ - number);
    if (number % 2 == 1 && number / 2 < departures_.size())
        return planned_run{number, departures_[number / 2]};
    return planned_run{number, std::nullopt, number - std::min<std::uint64_t>(number / 2, departures_.size())};
}

void search_notes::add(const run_result& run)
{
    for (std::size_t kind = 0; kind < decision_kinds; ++kind)
        offered_[kind] = offered_[kind] || run.offered[kind] != 0;
    left_a_try_unvaried_ = left_a_try_unvaried_ || run.left_a_try_unvaried;
    tried_a_lock_late_ = tried_a_lock_late_ || run.tried_a_lock_late;
    if (decided_by_real_time_.empty())
        decided_by_real_time_ = run.decided_by_real_time;
}

std::vector<std::string> search_notes::lines() const
{
    std::vector<std::string> notes;
    if (left_a_try_unvaried_)
        notes.emplace_back(
            "The executable defines malloc, so the tries of locks in it were not varied. Move that malloc "
            "to a shared library.");
    if (tried_a_lock_late_)
        notes.emplace_back(
            "A thread tries a mutex that another has locked before. That try may never have been made to "
            "fail. To explore that, try the mutex once at the start of the test.");
    if (!decided_by_real_time_.empty())
        notes.push_back(report::real_time_note(decided_by_real_time_, "this search"));
    return notes;
}

std::optional<std::string> real_time_note_for(const run_result& run)
{
    if (run.decided_by_real_time.empty())
        return std::nullopt;
    std::string note = report::real_time_note(run.decided_by_real_time);
    return run.message.find(note) == std::string::npos ? std::optional(std::move(note)) : std::nullopt;
}

} // namespace lockstep::detail
