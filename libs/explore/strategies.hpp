#pragma once

#include "explore/environment.hpp"
#include "explore/schedule.hpp"
#include "sim/random_policy.hpp"

#include <array>
#include <limits>
#include <optional>
#include <vector>

namespace lockstep::detail {

/// Makes the given choices, where they can be made, and is otherwise plain.
class scripted_policy final : public schedule_policy
{
public:
    explicit scripted_policy(const std::vector<choice>& choices = {});
    std::size_t choose(const decision& offered) override;

private:
    struct script
    {
        std::vector<choice> left; // last first
        std::uint64_t seen = 0;
    };

    std::array<script, decision_kinds> scripts_;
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

/// Every schedule with at most `most_choices` departures, depth first. Shards divide them by their first departure.
class exhaustive_policy final : public schedule_policy
{
public:
    explicit exhaustive_policy(shard share = {}, std::size_t most_choices = std::numeric_limits<std::size_t>::max())
        : share_(share), most_choices_(most_choices)
    {}

    bool begin_run(std::uint64_t run) override;
    std::size_t choose(const decision& offered) override;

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
};

} // namespace lockstep::detail
