#pragma once

#include "core/ready_queue.hpp"

#include <utility>

namespace lockstep::detail {

/// Numbers chains of cause and effect. The first thing that a handler causes carries its chain on, and each further one
/// begins a new chain.
class chain_numbers
{
public:
    /// A handler of `chain` is about to run.
    void begin_step(chain_id chain) noexcept { inherited_ = chain; }

    /// For the next thing that the running handler causes.
    [[nodiscard]] chain_id next() noexcept
    {
        return inherited_ != no_chain ? std::exchange(inherited_, no_chain) : ++last_;
    }

    /// For something that no handler has caused.
    chain_id begin_if_none(chain_id& chain) noexcept { return chain != no_chain ? chain : chain = ++last_; }

    /// Numbers the entries that have joined the back of `ready`, and ends the step.
    void assign(ready_queue& ready) noexcept
    {
        const std::span entries = ready.entries();
        std::size_t first = entries.size();
        while (first > 0 && entries[first - 1].chain == no_chain)
            --first;
        for (ready_entry& entry : entries.subspan(first))
            entry.chain = next();
        inherited_ = no_chain;
    }

private:
    chain_id last_ = no_chain;
    chain_id inherited_ = no_chain;
};

} // namespace lockstep::detail
