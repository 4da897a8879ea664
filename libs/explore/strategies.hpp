#pragma once

#include "explore/environment.hpp"
#include "sim/schedule/random_policy.hpp"
#include "sim/schedule/schedule.hpp"

#include <array>
#include <limits>
#include <optional>
#include <variant>
#include <vector>

namespace lockstep::detail {

/// Makes the given choices, where they can be made, and is otherwise plain.
class scripted_policy final : public schedule_policy
{
public:
    explicit scripted_policy(const std::vector<choice>& choices = {});
    std::size_t choose(const decision& offered) override;

private:
    std::array<std::vector<choice>, decision_kinds> left_; // last first
};

/// Repeats the first `decisions` of a run that was cut off, and then hands back to the policy that made them.
class resumed_policy final : public schedule_policy
{
public:
    resumed_policy(const std::vector<choice>& choices, std::uint64_t decisions, schedule_policy& rest)
        : script_(choices), decisions_left_(decisions), rest_(rest)
    {}

    std::size_t choose(const decision& offered) override;

private:
    scripted_policy script_;
    std::uint64_t decisions_left_;
    schedule_policy& rest_;
};

/// Probabilistic concurrency testing: the chain with the highest priority goes first, and at a few points the winner
/// drops to the lowest.
class pct_policy final : public schedule_policy
{
public:
    explicit pct_policy(std::uint64_t seed) noexcept;
    std::size_t choose(const decision& offered) override;

private:
    [[nodiscard]] std::uint64_t priority(chain_id chain) const noexcept;

    random_source random_;
    random_policy otherwise_;
    std::uint64_t salt_;
    std::size_t change_odds_;
    std::size_t changes_;
    std::size_t demotions_ = 0;
    std::array<chain_id, 3> demoted_{};
};

/// Random and PCT runs. Each depends only on the seed and its number, so shards need not know of each other.
class sampling_policy final : public schedule_policy
{
public:
    sampling_policy(strategy kind, std::uint64_t seed) noexcept : kind_(kind), seed_(seed) {}

    bool begin_run(std::uint64_t run) override;
    std::size_t choose(const decision& offered) override;

private:
    strategy kind_;
    std::uint64_t seed_;
    std::optional<random_policy> random_;
    std::optional<pct_policy> pct_;
    random_source sweep_random_{0};
    std::size_t sweep_odds_ = 0;
};

/// Gives every second run of a search to a schedule that departs just once among threads, until it has tried them all.
/// Most races need no more, and chance is slow to leave all else alone. Run 0 must come first, to show where they are.
class single_departure_plan
{
public:
    static constexpr std::size_t most_kept = 100'000;

    explicit single_departure_plan(std::uint64_t seed) noexcept : order_(seed) {}

    [[nodiscard]] static bool is_worth_a_run(const decision& offered) noexcept
    {
        return offered.kind >= decision_kind::thread && !offered.unshared;
    }

    /// Run 0 has been offered such a decision.
    void add(decision_kind kind, std::uint64_t ordinal, std::size_t options);

    /// The one departure of `run`, or else its number among the other runs.
    [[nodiscard]] std::variant<choice, std::uint64_t> at(std::uint64_t run) const noexcept;

private:
    random_source order_;
    std::vector<choice> departures_;
};

/// Follows that plan, and leaves the other runs to `others`.
class single_departure_policy final : public schedule_policy
{
public:
    single_departure_policy(schedule_policy& others, std::uint64_t seed) noexcept : others_(others), plan_(seed) {}
    bool begin_run(std::uint64_t run) override;
    std::size_t choose(const decision& offered) override;

private:
    schedule_policy& others_;
    single_departure_plan plan_;
    bool is_plain_ = false;
    std::variant<choice, std::uint64_t> now_;
};

/// Every schedule with at most `most_choices` departures, depth first. Shards divide them by their first departure.
class exhaustive_policy final : public schedule_policy
{
public:
    explicit exhaustive_policy(shard share = {}, std::size_t most_choices = std::numeric_limits<std::size_t>::max())
        : share_(share), most_choices_(most_choices)
    {}

    bool begin_run(std::uint64_t run) override;
    std::size_t choose(const decision& offered) override;

    /// False once a run has not offered what an earlier one did after the same choices.
    [[nodiscard]] bool repeatable() const noexcept { return repeatable_; }

private:
    struct branch
    {
        std::size_t option;
        std::size_t options;
    };

    shard share_;
    std::size_t most_choices_;
    std::vector<branch> path_;
    std::size_t depth_ = 0;
    std::size_t choices_ = 0;
    bool repeatable_ = true;
};

} // namespace lockstep::detail
