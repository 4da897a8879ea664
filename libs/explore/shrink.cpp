#include "explore/shrink.hpp"

#include <algorithm>
#include <deque>

namespace lockstep::detail {
namespace {

// Budgets of work, unlike one of time, give the same result everywhere.
constexpr std::uint64_t most_work = 50'000'000;
constexpr std::uint64_t most_cut_off_runs = 40;

// A loop inside a handler is not cut off, and takes the context's whole budget each time.
constexpr std::uint64_t most_whole_budgets = 4;

constexpr std::size_t many_departures = 256;

class shrinker
{
public:
    shrinker(schedule_runner& test, run_result failed, std::size_t most_runs)
        : best(std::move(failed)),
          test_(test),
          runs_left_(most_runs),
          mode_(best.failure == run_failure::deadlock ? run_mode::shrink : run_mode::search)
    {}

    /// A run that spins goes on departing long after the cause. Tries ever longer beginnings of its schedule.
    void drop_tail()
    {
        for (std::size_t length = 0; size() > many_departures && length < size() && has_budget();
             length = 4 * length + 1) {
            const auto first = best.taken.choices.begin();
            if (improves({first, first + static_cast<std::ptrdiff_t>(length)}))
                return;
        }
    }

    /// Cuts out runs of departures, long ones first, until no single one can go.
    void cut()
    {
        for (std::size_t length = size(); length > 0 && has_budget();) {
            bool shrunk = false;
            for (std::size_t first = 0; first < size() && has_budget();) {
                std::vector<choice> rest = best.taken.choices;
                rest.erase(rest.begin() + static_cast<std::ptrdiff_t>(first),
                           rest.begin() + static_cast<std::ptrdiff_t>(std::min(first + length, size())));
                if (improves(rest))
                    shrunk = true;
                else
                    first += length;
            }
            if (length > 1 || !shrunk)
                length /= 2;
        }
    }

    /// Cutting keeps departures where they are. This tries all schedules with fewer, wherever they stand.
    void search_below()
    {
        is_searching_ = true;
        for (std::size_t bound = 1; bound < size(); ++bound)
            if (improves_after({}, bound))
                return;
    }

    run_result best;

private:
    [[nodiscard]] std::size_t size() const noexcept { return best.taken.choices.size(); }
    [[nodiscard]] bool has_budget() const noexcept
    {
        return runs_left_ > 0 && work_ < most_work && cut_off_runs_ < most_cut_off_runs &&
               whole_budgets_ < most_whole_budgets;
    }

    /// Tries `choices`, and then each schedule that adds up to `more` later departures, the latest first.
    bool improves_after(std::vector<choice> choices, std::size_t more)
    {
        std::deque<decision> later;
        const auto note = [&](const decision& offered) {
            later.push_front({.kind = offered.kind, .options = offered.options, .ordinal = offered.ordinal});
            if (!choices.empty() && offered.kind == choices.back().kind && offered.ordinal == choices.back().ordinal)
                later.clear();
            later.resize(std::min(later.size(), runs_left_));
        };
        if (!has_budget())
            return false;
        if (improves(choices, more != 0 ? offer_sink(note) : nullptr))
            return true;

        choices.emplace_back();
        for (const decision& each : later) {
            for (std::size_t option = 1; option < each.options && has_budget(); ++option) {
                choices.back() = {each.kind, each.ordinal, option};
                if (improves_after(choices, more - 1))
                    return true;
            }
        }
        return false;
    }

    bool improves(const std::vector<choice>& choices, const offer_sink& offers = {})
    {
        const run_result& result = test_.run(choices, mode_, offers);
        --runs_left_;
        work_ += result.work;
        if (result.cut_off)
            ++cut_off_runs_;
        else if ((result.failure == run_failure::livelock && test_.has_large_budget()) ||
                 (is_searching_ && !result.decided_by_real_time.empty()))
            ++whole_budgets_;
        if (!result.fails_like(best) || result.taken.choices.size() >= size())
            return false;
        best = result;
        return true;
    }

    schedule_runner& test_;
    std::size_t runs_left_;
    std::uint64_t work_ = 0;
    std::uint64_t cut_off_runs_ = 0;
    std::uint64_t whole_budgets_ = 0;
    bool is_searching_ = false; // which is not worth runs that wait for real time
    run_mode mode_;
};

} // namespace

run_result shrink(schedule_runner& test, run_result failed, std::size_t most_runs)
{
    shrinker work(test, std::move(failed), most_runs);
    work.drop_tail();
    work.cut();
    work.search_below();
    return std::move(work.best);
}

} // namespace lockstep::detail
