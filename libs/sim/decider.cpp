#include "sim/decider.hpp"

#include <lockstep/error.hpp>

#include <array>

namespace lockstep::sim {
namespace {

constexpr std::size_t link_seeds = std::size_t{1} << 20;

} // namespace

void decider::attach(session& owner, trace* log) noexcept
{
    owner_ = &owner;
    log_ = log;
    owner.variation = this;
}

std::size_t decider::choose(decision_kind kind, std::size_t options, std::span<const chain_id> chains)
{
    if (options < 2)
        return 0;
    const std::size_t choice = policy_.choose({kind, options, chains});
    if (choice < options)
        return choice;
    owner_->report(std::make_exception_ptr(usage_error("a schedule_policy chose option " + std::to_string(choice) +
                                                       " of " + std::to_string(options) + ", counted from 0")));
    return 0;
}

bool decider::prefers(decision_kind kind, chain_id plain, chain_id other)
{
    const std::array chains{plain, other};
    return choose(kind, chains.size(), chains) != 0;
}

bool decider::sweeps_for(decision_kind kind) const noexcept
{
    return (kind == decision_kind::cancel && sweeps_.cancel) || (kind == decision_kind::destroy && sweeps_.destroy) ||
           (kind == decision_kind::fault && sweeps_.fault);
}

bool decider::sweep(decision_kind kind)
{
    if (!sweeps_for(kind) || choose(kind, 2) == 0)
        return false;
    sweeps_ = {};
    return true;
}

std::size_t decider::split(std::string_view call, int descriptor, std::size_t available)
{
    const std::size_t taken = choose(decision_kind::split, available);
    if (taken == 0)
        return available;
    log_departure([&] {
        return "a " + std::string(call) + " on " + owner_->sockets->describe(descriptor) + " takes only " +
               std::to_string(taken) + " of " + std::to_string(available) + " bytes";
    });
    return taken;
}

bool decider::fail(std::string_view call, int descriptor)
{
    if (!sweep(decision_kind::fault))
        return false;
    log_departure(
        [&] { return "the sweep fails " + std::string(call) + " on " + owner_->sockets->describe(descriptor); });
    return true;
}

std::uint64_t decider::reseed()
{
    const std::size_t seed = choose(decision_kind::chance, link_seeds);
    if (seed != 0)
        log_departure([&] { return "a link draws its jitter and loss from seed " + std::to_string(seed); });
    return seed;
}

} // namespace lockstep::sim
