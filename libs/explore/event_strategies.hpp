#pragma once

#include "sim/schedule/profile.hpp"
#include "sim/schedule/random_policy.hpp"

#include <lockstep/schedule_policy.hpp>

#include <boost/unordered/unordered_flat_map.hpp>

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

// Strategies that go by what each thread, or chain of handlers, is about to do. They leave all other kinds of decision
// to chance.
namespace lockstep::detail {

/// Partial order sampling (Yuan, Yang and Gu, CAV 2018). Each pending operation has a random priority, and the highest
/// goes first. It gets a new one when an operation that conflicts with it has gone. So unrelated work changes its odds
/// little, where pure chance would seldom keep it waiting for long.
class pos_policy final : public schedule_policy
{
public:
    explicit pos_policy(std::uint64_t seed) noexcept;

    std::size_t choose(const decision& offered) override;

    /// Whether it is one of those that these strategies make.
    static bool is_among_events(const decision& offered) noexcept;

    /// The option with the highest priority of those for which `may_go` is true, if any.
    template <class Predicate>
    std::optional<std::size_t> best_of(const decision& offered, Predicate may_go)
    {
        std::optional<std::size_t> best;
        std::uint64_t highest = 0;
        for (std::size_t option = 0; option < offered.options; ++option) {
            if (const std::uint64_t each = may_go(option) ? priority_of(offered, option) : 0; each > highest) {
                best = option;
                highest = each;
            }
        }
        return best;
    }

    /// That option goes. Returns it.
    std::size_t take(const decision& offered, std::size_t option);

    [[nodiscard]] random_policy& otherwise() noexcept { return otherwise_; }

private:
    struct pending
    {
        std::uint64_t position = 0;
        std::uint64_t priority = 0; ///< Zero until it is drawn.
    };

    pending& pending_of(const decision& offered, std::size_t option);
    std::uint64_t priority_of(const decision& offered, std::size_t option);

    random_source random_;
    random_policy otherwise_;
    bool goes_on_to_operations_; // a thread that is between two operations is not kept waiting
    boost::unordered_flat_map<std::uint64_t, pending> pending_;
};

/// Selectively uniform random walk (Zhao, Wolff, Mathur and Roychoudhury, ASPLOS 2025). A run selects the uses of one
/// shared object. The next of them goes to a thread with odds in proportion to how many it has left, by the profile,
/// which makes each of their orders as likely as any other. All else goes by `pos_policy`.
///
/// It differs from the paper in three ways. A selected use waits until no thread can do anything else, so it needs no
/// guess at which threads will come. Runs take the objects in turn, and of a location also its writes or reads alone.
/// And the runs of one selection spread their draws evenly, so they seldom repeat an order before they have tried all.
class surw_policy final : public schedule_policy
{
public:
    /// The run is the `index`th, from 0, of the search that has `search_seed`.
    surw_policy(std::uint64_t seed, const sim::profile& shared, std::uint64_t search_seed, std::uint64_t index);

    std::size_t choose(const decision& offered) override;

    [[nodiscard]] random_policy& otherwise() noexcept { return others_.otherwise(); }

private:
    struct selection
    {
        std::span<const sim::object_use> uses;
        bool has_reads = true;
        bool has_writes = true;
    };

    static std::vector<selection> selections_of_calls(const sim::profile& shared);
    static std::vector<selection> selections_of_locations(const sim::profile& shared);

    [[nodiscard]] bool waits(const decision& offered, std::size_t option) const noexcept;
    std::size_t draw(const decision& offered);

    random_source random_;
    pos_policy others_;
    selection selected_;
    boost::unordered_flat_map<chain_id, std::uint64_t> left_;
    std::uint64_t point_ = 0; // a fraction of 2^32, which names the rest of the order
};

} // namespace lockstep::detail
