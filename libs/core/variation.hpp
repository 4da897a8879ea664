#pragma once

#include "core/asio_adapter/strand_port.hpp"
#include "core/step_sweeps.hpp"
#include "core/varied_reactor.hpp"

#include <optional>

namespace lockstep::detail {

/// Asks a decider which handler runs next, wherever the queue of a real `io_context` could have gone another way, and
/// nowhere else.
class variation final : strand_client
{
public:
    /// The cancel sweep emits on `sweep_signal`.
    variation(driver& owner, asio::cancellation_signal& sweep_signal, sim::decider& decisions);

    /// Polls, if the lap has ended, and brings the handler that is to run next to the front.
    void arrange(const drive_request& request);

    void begin_step(const ready_entry& entry);
    [[nodiscard]] chain_id chain_for_timer() noexcept { return chains_.next(); }
    [[nodiscard]] step_sweeps& sweeps() noexcept { return sweeps_; }

private:
    bool pick_handler(const drive_request& request);
    bool pauses_strand() override;

    driver& owner_;
    event_sources& events_;
    sim::decider& decisions_;
    chain_numbers chains_;
    varied_reactor reactor_;
    step_sweeps sweeps_;
    strand_port strands_;

    bool polled_this_step_ = false;
    int times_passed_over_ = 0;

    // A strand pauses so that something else runs, so its next turn is no candidate in the step that follows.
    drive_request request_;                // that of the running step
    std::optional<std::size_t> paused_at_; // where in the queue that turn is about to arrive
    operation* paused_turn_ = nullptr;
};

} // namespace lockstep::detail
