#include "explore/event_strategies.hpp"

#include "sim/schedule/schedule_rules.hpp"

#include <boost/container/small_vector.hpp>

#include <algorithm>
#include <array>
#include <limits>
#include <vector>

namespace lockstep::detail {
namespace {

thread_operation operation_of(const decision& offered, std::size_t option) noexcept
{
    return offered.operations.empty() ? thread_operation{sim::objects::handlers} : offered.operations[option];
}

/// The order of the uses of a guarded one is that of its mutex.
bool is_unguarded_location(const sim::object_use& use) noexcept
{
    return sim::objects::is_location(use.object) && !use.is_guarded;
}

} // namespace

pos_policy::pos_policy(std::uint64_t seed) noexcept
    : random_(seed), otherwise_(random_.next()), goes_on_to_operations_(!random_.one_in(4))
{}

bool pos_policy::is_among_events(const decision& offered) noexcept
{
    return sim::is_among_threads(offered.kind) || offered.kind == decision_kind::handler;
}

pos_policy::pending& pos_policy::pending_of(const decision& offered, std::size_t option)
{
    const std::uint64_t is_handler = offered.operations.empty() ? 1 : 0;
    return pending_[is_handler << 32 | offered.chains[option]];
}

std::uint64_t pos_policy::priority_of(const decision& offered, std::size_t option)
{
    const thread_operation next = operation_of(offered, option);
    if (next.object == sim::objects::none && goes_on_to_operations_)
        return std::numeric_limits<std::uint64_t>::max();

    pending& known = pending_of(offered, option);
    if (known.priority == 0 || known.position != next.position)
        known = {next.position, random_.next() >> 1 | 1};
    return known.priority;
}

std::size_t pos_policy::take(const decision& offered, std::size_t option)
{
    // Nothing tells which handlers conflict, and to take all for rivals would be pure chance.
    const thread_operation taken = operation_of(offered, option);
    for (std::size_t other = 0; taken.object != sim::objects::none && other < offered.operations.size(); ++other)
        if (const thread_operation& each = offered.operations[other];
            each.object == taken.object && (each.writes || taken.writes))
            pending_of(offered, other) = {};
    pending_of(offered, option) = {};
    return option;
}

std::size_t pos_policy::choose(const decision& offered)
{
    if (!is_among_events(offered) || otherwise_.skips(offered))
        return otherwise_.choose(offered);
    return take(offered, best_of(offered, [](std::size_t) { return true; }).value_or(0));
}

std::vector<surw_policy::selection> surw_policy::selections_of_calls(const sim::profile& shared)
{
    std::vector<selection> all;
    for (std::size_t object = 0; object < shared.size(); ++object)
        if (!sim::objects::is_location(shared[object].front().object))
            all.push_back({shared[object]});
    return all;
}

// Most are only handed from one thread to another, so those with more users come more often.
std::vector<surw_policy::selection> surw_policy::selections_of_locations(const sim::profile& shared)
{
    std::vector<selection> all;
    for (std::size_t object = 0; object < shared.size(); ++object) {
        const std::span<const sim::object_use> uses = shared[object];
        if (!is_unguarded_location(uses.front()))
            continue;
        const bool is_read = std::ranges::any_of(uses, [](const sim::object_use& each) { return each.reads != 0; });
        all.insert(all.end(), uses.size() - 1, {uses});
        for (std::size_t users = 2; is_read && users < uses.size(); ++users)
            all.insert(all.end(), {{uses, false, true}, {uses, true, false}});
    }
    return all;
}

surw_policy::surw_policy(std::uint64_t seed, const sim::profile& shared, std::uint64_t search_seed, std::uint64_t index)
    : random_(seed), others_(random_.next())
{
    std::vector<selection> selections = selections_of_calls(shared);
    std::size_t locations = 0;
    for (std::size_t object = 0; object < shared.size(); ++object)
        locations += is_unguarded_location(shared[object].front()) ? 1U : 0U;

    // A program may have far more locations than locks, so those get every second run at most.
    if (locations != 0) {
        const std::uint64_t period =
            selections.empty() ? 1 : 1 + std::max<std::size_t>(selections.size() / locations, 1);
        const bool is_of_a_location = index % period == period - 1;
        index = is_of_a_location ? index / period : index - index / period;
        if (is_of_a_location)
            selections = selections_of_locations(shared);
    }
    if (selections.empty())
        return;

    random_source of_search(search_seed);
    for (std::size_t placed = 1; placed < selections.size(); ++placed)
        std::swap(selections[placed], selections[of_search.below(placed + 1)]);
    const std::uint64_t place = index % selections.size();
    selected_ = selections[place];
    for (const sim::object_use& each : selected_.uses)
        left_[each.user] += (selected_.has_reads ? each.reads : 0) + (selected_.has_writes ? each.writes : 0);

    constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    point_ = (random_source(of_search.next() + place).next() + index / selections.size() * golden_ratio) >> 32;
}

bool surw_policy::waits(const decision& offered, std::size_t option) const noexcept
{
    const thread_operation next = operation_of(offered, option);
    return next.object == sim::objects::yield ||
           (!selected_.uses.empty() && next.object == selected_.uses.front().object &&
            (next.writes ? selected_.has_writes : selected_.has_reads));
}

/// As in arithmetic decoding: each option has a share of the range, and the share that holds the point is the next
/// range.
std::size_t surw_policy::draw(const decision& offered)
{
    constexpr std::uint64_t most_weight = 1 << 20;
    struct share
    {
        chain_id chain;
        std::size_t option;
        std::uint64_t weight;
    };

    // In the order of the chains, and then of the options. There are seldom more than a few.
    boost::container::small_vector<share, 16> shares;
    std::uint64_t total = 0;
    for (std::size_t option = 0; option < offered.options; ++option) {
        const chain_id chain = offered.chains[option];
        const share added{chain, option, std::clamp<std::uint64_t>(left_[chain], 1, most_weight)};
        std::size_t place = shares.size();
        for (shares.push_back(added); place != 0 && shares[place - 1].chain > chain; --place)
            shares[place] = shares[place - 1];
        shares[place] = added;
        total += added.weight;
    }

    std::uint64_t scaled = point_ * total + random_.below(total);
    auto chosen = shares.begin();
    for (; scaled >> 32 >= chosen->weight; ++chosen)
        scaled -= chosen->weight << 32;
    point_ = scaled / chosen->weight;

    std::uint64_t& left = left_[chosen->chain];
    left -= left != 0 ? 1 : 0;
    return chosen->option;
}

std::size_t surw_policy::choose(const decision& offered)
{
    if (!pos_policy::is_among_events(offered) || (otherwise().skips(offered) && !waits(offered, 0)))
        return otherwise().choose(offered);
    const std::optional<std::size_t> other =
        others_.best_of(offered, [&](std::size_t option) { return !waits(offered, option); });
    return others_.take(offered, other ? *other : draw(offered));
}

} // namespace lockstep::detail
