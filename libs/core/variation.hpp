#pragma once

#include "core/asio_adapter/strand_port.hpp"
#include "core/driver.hpp"
#include "sim/decider.hpp"

#include <boost/asio/cancellation_signal.hpp>

#include <optional>
#include <unordered_map>
#include <vector>

namespace lockstep::detail {

/// Asks a decider wherever the queue of a real `io_context` could have gone another way, and nowhere else.
class variation final : strand_client
{
public:
    /// The cancel sweep emits on `sweep_signal`.
    variation(driver& owner, boost::asio::io_context& context, boost::asio::cancellation_signal& sweep_signal,
              sim::decider& decisions);

    /// Polls, if the lap has ended, and brings the handler that is to run next to the front.
    void arrange(const drive_request& request);

    void begin_step(const ready_entry& entry);
    [[nodiscard]] chain_id chain_for_timer() noexcept { return next_chain(); }

    /// Offers the sweeps that act between steps. Returns true if one has cancelled the operation.
    bool sweep()
    {
        return (decisions_.offers(decision_kind::destroy) || decisions_.offers(decision_kind::cancel)) &&
               offer_sweeps();
    }

    [[nodiscard]] bool sweeps_cancel() const noexcept { return decisions_.sweeps_for(decision_kind::cancel); }

private:
    bool offer_sweeps();
    void assign_chains();
    chain_id next_chain() noexcept;
    void end_lap(const drive_request& request);
    void poll_descriptors(nanoseconds time);
    bool stall(const drive_request& request);
    [[nodiscard]] nanoseconds stall_target(const drive_request& request);
    void land_descriptors();
    void land_timers();
    std::size_t break_tie();
    bool lands_late(chain_id completion, chain_id other);
    bool pick_handler(const drive_request& request);
    [[nodiscard]] bool reactor_may_find(const drive_request& request);
    bool pauses_strand() override;
    [[nodiscard]] chain_id waiting_chain();

    [[nodiscard]] std::string describe(const ready_entry& entry);

    driver& owner_;
    event_sources& events_;
    boost::asio::io_context& context_;
    boost::asio::cancellation_signal& sweep_signal_;
    sim::decider& decisions_;
    strand_port strands_;

    // The first thing that a handler causes carries its chain on, and each further one begins a new chain.
    chain_id last_chain_ = no_chain;
    chain_id inherited_ = no_chain;
    std::unordered_map<operation*, chain_id> descriptor_chains_;

    std::vector<ready_entry> descriptors_; // ready, but not yet in the queue
    std::vector<timer_table::timer> due_;
    int delayed_laps_ = 0;
    bool polled_this_step_ = false;
    int times_passed_over_ = 0;

    // A strand pauses so that something else runs, so its next turn is no candidate in the step that follows.
    drive_request request_;                // that of the running step
    std::optional<std::size_t> paused_at_; // where in the queue that turn is about to arrive
    operation* paused_turn_ = nullptr;

    // Scratch space.
    std::vector<operation*> queued_;
    std::vector<operation*> polled_;
    std::vector<chain_id> chains_;
};

} // namespace lockstep::detail
