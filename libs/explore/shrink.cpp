#include "explore/shrink.hpp"

#include "explore/strategies.hpp"

#include <algorithm>

namespace lockstep::detail {
namespace {

// Budgets of work, unlike one of time, give the same result everywhere.
constexpr std::uint64_t most_work = 50'000'000;
constexpr std::uint64_t most_cut_off_runs = 40;

// A loop inside a handler is not cut off, and takes the context's whole budget each time.
constexpr std::uint64_t most_whole_budgets = 4;
constexpr std::uint64_t cheap_budget = 100'000;

constexpr std::size_t many_departures = 256;

class shrinker
{
public:
    shrinker(scripted_run run, run_result failed, std::size_t most_runs, bool costly_livelocks)
        : best(std::move(failed)),
          run_(std::move(run)),
          costly_livelocks_(costly_livelocks),
          runs_left_(most_runs),
          mode_(best.failure == run_failure::deadlock ? run_mode::shrink : run_mode::search)
    {}

    /// A run that spins goes on departing long after the cause. Tries ever longer beginnings of its schedule.
    void drop_tail()
    {
        for (std::size_t length = 0; size() > many_departures && length < size() && has_budget();
             length = 4 * length + 1) {
            const auto first = best.taken.choices.begin();
            if (improves(run_({first, first + static_cast<std::ptrdiff_t>(length)}, mode_)))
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
                if (improves(run_(rest, mode_)))
                    shrunk = true;
                else
                    first += length;
            }
            if (length > 1 || !shrunk)
                length /= 2;
        }
    }

    /// Cutting keeps departures where they are. This tries all schedules with fewer, wherever they stand.
    void search_below(runner& test)
    {
        for (std::size_t bound = 1; bound < size(); ++bound) {
            exhaustive_policy all({}, bound);
            for (std::uint64_t run = 0; has_budget() && all.begin_run(run); ++run)
                if (improves(test.run(all, mode_)))
                    return;
        }
    }

    run_result best;

private:
    [[nodiscard]] std::size_t size() const noexcept { return best.taken.choices.size(); }
    [[nodiscard]] bool has_budget() const noexcept
    {
        return runs_left_ > 0 && work_ < most_work && cut_off_runs_ < most_cut_off_runs &&
               whole_budgets_ < most_whole_budgets;
    }

    bool improves(const run_result& result)
    {
        --runs_left_;
        work_ += result.work;
        if (result.cut_off)
            ++cut_off_runs_;
        else if (result.failure == run_failure::livelock && costly_livelocks_)
            ++whole_budgets_;
        if (!result.fails_like(best) || result.taken.choices.size() >= size())
            return false;
        best = result;
        return true;
    }

    scripted_run run_;
    bool costly_livelocks_;
    std::size_t runs_left_;
    std::uint64_t work_ = 0;
    std::uint64_t cut_off_runs_ = 0;
    std::uint64_t whole_budgets_ = 0;
    run_mode mode_;
};

} // namespace

run_result shrink(runner& test, run_result failed, std::size_t most_runs)
{
    const auto run = [&](const std::vector<choice>& choices, run_mode mode) -> const run_result& {
        return test.run(choices, mode);
    };
    shrinker work(run, std::move(failed), most_runs, test.options().handler_budget > cheap_budget);
    work.drop_tail();
    work.cut();
    work.search_below(test);
    return std::move(work.best);
}

run_result shrink_by_cutting(scripted_run run, run_result failed, std::size_t most_runs)
{
    shrinker work(std::move(run), std::move(failed), most_runs, true);
    work.drop_tail();
    work.cut();
    return std::move(work.best);
}

} // namespace lockstep::detail
