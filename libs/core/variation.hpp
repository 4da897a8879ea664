#pragma once

#include "core/driver.hpp"
#include "sim/decider.hpp"

#include <lockstep/explore_options.hpp>
#include <lockstep/schedule_policy.hpp>

#include <functional>
#include <unordered_map>
#include <vector>

namespace lockstep::detail {

/// Ends a run that the destruction sweep has stopped. It is no `std::exception`, so that a test does not swallow it.
struct sweep_stop
{};

/// Asks a decider wherever the queue of a real `io_context` could have gone another way, and nowhere else.
class variation
{
public:
    variation(driver& owner, schedule_policy& policy, sweeps wanted);

    /// Polls, if the lap has ended, and brings the handler that is to run next to the front.
    void arrange(const drive_request& request);

    void begin_step(const ready_entry& entry);
    [[nodiscard]] chain_id chain_for_timer() noexcept { return next_chain(); }

    /// Offers the sweeps that act between steps. Returns true if one has cancelled the operation.
    bool sweep();

    [[nodiscard]] bool sweeps_cancel() const noexcept { return decisions_.sweeps_for(decision_kind::cancel); }

    [[nodiscard]] std::uint64_t steps() const noexcept { return decisions_.steps(); }

    /// For each step of the trace, a hash of the handler's type and the length of the queue.
    [[nodiscard]] std::vector<std::size_t> take_step_prints() noexcept { return std::move(step_prints_); }

    /// The context's part in the sweeps.
    std::function<bool()> can_cancel;
    std::function<void()> cancel;
    std::function<void()> stop;

private:
    void assign_chains();
    chain_id next_chain() noexcept;
    void end_lap(const drive_request& request);
    void poll_descriptors(nanoseconds time);
    bool stall(const drive_request& request);
    [[nodiscard]] nanoseconds stall_target(const drive_request& request);
    void land_descriptors(bool may_delay);
    void land_timers(bool may_delay);
    bool pick_handler(const drive_request& request);
    [[nodiscard]] chain_id waiting_chain();

    [[nodiscard]] std::string describe(const ready_entry& entry);

    driver& owner_;
    event_sources& events_;
    sim::decider decisions_;
    nanoseconds stall_left_;

    // The first thing that a handler causes carries its chain on, and each further one begins a new chain.
    chain_id last_chain_ = no_chain;
    chain_id inherited_ = no_chain;
    std::unordered_map<operation*, chain_id> descriptor_chains_;

    std::vector<ready_entry> descriptors_; // ready, but not yet in the queue
    std::vector<timer_table::timer> due_;
    int delayed_laps_ = 0;
    bool polled_this_step_ = false;
    int times_passed_over_ = 0;

    std::vector<std::size_t> step_prints_;

    // Scratch space.
    std::vector<operation*> queued_;
    std::vector<operation*> polled_;
    std::vector<chain_id> chains_;
};

} // namespace lockstep::detail
