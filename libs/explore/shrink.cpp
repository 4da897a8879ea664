#include "explore/shrink.hpp"

#include "explore/strategies.hpp"

#include <algorithm>

namespace lockstep::detail {
namespace {

// Runs that end in a livelock are long. A budget of steps, unlike one of time, gives the same result everywhere.
constexpr std::uint64_t most_steps = 50'000'000;

class shrinker
{
public:
    shrinker(runner& test, run_result failed, std::size_t most_runs)
        : best(std::move(failed)),
          test_(test),
          runs_left_(most_runs),
          mode_(best.failure == run_failure::deadlock ? run_mode::shrink : run_mode::search)
    {}

    /// Cuts out runs of departures, long ones first, until no single one can go.
    void cut()
    {
        for (std::size_t length = size(); length > 0 && has_budget();) {
            bool shrunk = false;
            for (std::size_t first = 0; first < size() && has_budget();) {
                std::vector<choice> rest = best.taken.choices;
                rest.erase(rest.begin() + static_cast<std::ptrdiff_t>(first),
                           rest.begin() + static_cast<std::ptrdiff_t>(std::min(first + length, size())));
                scripted_policy script(rest);
                if (improves(script))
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
        for (std::size_t bound = 1; bound < size(); ++bound) {
            exhaustive_policy all({}, bound);
            for (std::uint64_t run = 0; has_budget() && all.begin_run(run); ++run)
                if (improves(all))
                    return;
        }
    }

    run_result best;

private:
    [[nodiscard]] std::size_t size() const noexcept { return best.taken.choices.size(); }
    [[nodiscard]] bool has_budget() const noexcept { return runs_left_ > 0 && steps_ < most_steps; }

    bool improves(schedule_policy& policy)
    {
        const run_result& result = test_.run(policy, mode_);
        --runs_left_;
        steps_ += result.steps;
        if (!result.fails_like(best) || result.taken.choices.size() >= size())
            return false;
        best = result;
        return true;
    }

    runner& test_;
    std::size_t runs_left_;
    std::uint64_t steps_ = 0;
    run_mode mode_;
};

} // namespace

run_result shrink(runner& test, run_result failed, std::size_t most_runs)
{
    shrinker work(test, std::move(failed), most_runs);
    work.cut();
    work.search_below();
    return std::move(work.best);
}

} // namespace lockstep::detail
