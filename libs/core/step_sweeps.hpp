#pragma once

#include "sim/schedule/decider.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(cancellation_signal.hpp)

namespace lockstep::detail {

class driver;

/// The sweeps that act between two steps of a context: the cancel sweep and the destroy sweep.
class step_sweeps
{
public:
    /// The cancel sweep emits on `signal`.
    step_sweeps(driver& owner, asio::cancellation_signal& signal, sim::decider& decisions) noexcept
        : owner_(owner), signal_(signal), decisions_(decisions)
    {}

    /// Lets them act here. Returns true if the operation has been cancelled, and throws `sweep_stop` to destroy it.
    bool offer()
    {
        return (decisions_.offers(decision_kind::destroy) || decisions_.offers(decision_kind::cancel)) && act();
    }

    [[nodiscard]] bool cancels() const noexcept { return decisions_.sweeps_for(decision_kind::cancel); }

private:
    bool act();

    driver& owner_;
    asio::cancellation_signal& signal_;
    sim::decider& decisions_;
};

} // namespace lockstep::detail
