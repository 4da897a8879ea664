#pragma once

#include "sim/session.hpp"

#include <lockstep/explore_options.hpp>
#include <lockstep/schedule_policy.hpp>
#include <lockstep/trace.hpp>

#include <span>
#include <string>
#include <string_view>

namespace lockstep::sim {

/// Makes and logs the decisions of one run. Whatever could legally go more than one way asks here, and this asks the
/// policy. Only the running member of its session may call it.
class decider
{
public:
    /// `policy` must outlive it.
    explicit decider(schedule_policy& policy, sweeps wanted = {}) noexcept : policy_(policy), sweeps_(wanted) {}
    decider(const decider&) = delete;
    decider& operator=(const decider&) = delete;

    /// From here on the socket calls of `owner` ask it, and its departures go to `log`, if there is one.
    void attach(session& owner, trace* log) noexcept;

    /// Returns less than `options`; 0 is what the plain schedule does. A policy that answers out of range is reported
    /// to the session, since the caller may be a C library call.
    std::size_t choose(decision_kind kind, std::size_t options, std::span<const chain_id> chains = {});

    /// A choice of two. Returns true if `other` is favoured.
    bool prefers(decision_kind kind, chain_id plain, chain_id other);

    /// Logs the departure that was just chosen. `describe` returns its text, and is called only if there is a log.
    template <class Describe>
    void log_departure(Describe describe)
    {
        if (log_ != nullptr && log_->departures.size() < most_logged_departures) [[unlikely]]
            log_->departures.push_back({steps_, owner_->clock().now(), describe()});
    }

    /// Departures are placed by the number of steps that have begun.
    void begin_step() noexcept { ++steps_; }
    [[nodiscard]] std::uint64_t steps() const noexcept { return steps_; }

    /// Whether the sweep of `kind` may still act. At most one sweep acts in a run, and only once.
    [[nodiscard]] bool sweeps_for(decision_kind kind) const noexcept;

    /// Offers that sweep this point. Returns true if it acts here.
    bool sweep(decision_kind kind);

    /// How many of `available` bytes a stream's read or write takes: at least one. `call` is "read" or "write".
    std::size_t split(std::string_view call, int descriptor, std::size_t available);

    /// Whether the fault sweep fails this call, which would otherwise make progress.
    bool fail(std::string_view call, int descriptor);

    /// What to add to the seed of a link that is about to draw its first jitter or loss.
    std::uint64_t reseed();

private:
    static constexpr std::size_t most_logged_departures = 100'000;

    schedule_policy& policy_;
    sweeps sweeps_;
    session* owner_ = nullptr;
    trace* log_ = nullptr;
    std::uint64_t steps_ = 0;
};

} // namespace lockstep::sim
