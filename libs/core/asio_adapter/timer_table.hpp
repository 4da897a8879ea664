#pragma once

#include "core/asio_adapter/reactor_port.hpp"
#include "core/ready_queue.hpp"
#include "sim/clock/virtual_clock.hpp"

#include <atomic>
#include <chrono>
#include <memory>
#include <vector>

namespace lockstep::detail {

using std::chrono::nanoseconds;

using sim::never;

struct timer_wait
{
    nanoseconds deadline;
    const operation* waiting;
};

/// Every armed timer of a context, of any clock, in the order of (exact deadline, arming).
///
/// Asio's heaps round deadlines, break ties at random and know nothing of each other. So each timer is taken out of
/// its heap as it is armed. That also makes the next one the earliest, which is the only kind that Asio announces.
class timer_table
{
public:
    /// A place in one of Asio's lists of timers. Cancelling or moving a timer updates its neighbour, which we own.
    struct link;

    struct timer
    {
        nanoseconds deadline;
        std::uint64_t sequence;
        link* neighbour;
        chain_id chain;
        std::uint32_t padding = 0; // so that a copy is two whole moves
    };

    timer_table(const reactor_port& reactor, const sim::virtual_clock& clock);
    ~timer_table();

    /// Takes over the timer that has just been armed, and returns its deadline. Any thread, with the reactor's lock
    /// held.
    nanoseconds adopt(chain_id chain);

    /// False if `fire_due` surely has nothing to do.
    [[nodiscard]] bool may_be_due(nanoseconds time) const noexcept
    {
        return earliest_.load(std::memory_order_relaxed) <= time || has_foreign_clock_.load(std::memory_order_relaxed);
    }

    /// Queues the handlers of all timers that are due at `time`.
    void fire_due(nanoseconds time, ready_queue& ready);

    /// The earliest deadline, or `never`.
    [[nodiscard]] nanoseconds next_deadline();

    /// Takes out the timers that are due at `time`, in order. Each must go to `fire` or `put_back`.
    void take_due(nanoseconds time, std::vector<timer>& due, ready_queue& ready);
    void fire(const timer& due, ready_queue& ready);
    void put_back(const timer& due);

    /// The chain that armed the timer of `next_deadline()`.
    [[nodiscard]] chain_id next_chain();

    /// Every wait, in the order in which they would end.
    [[nodiscard]] std::vector<timer_wait> waits();

    /// The first wait on a timer from `take_due`, or null if it has been cancelled.
    [[nodiscard]] const operation* first_wait(const timer& due) const noexcept;

    /// The same for the timer that `adopt` has just taken over, with the reactor's lock still held.
    [[nodiscard]] const operation* adopted_wait() const noexcept;

    /// Moves the timers that are on the wall clock, which has been set by `shift`. As on a real context, one that has
    /// come nearer is noticed only when the reactor next wakes.
    void shift_wall_clock(nanoseconds shift);

    /// Moves the handlers of all timers to `doomed`, which is never run.
    void close(ready_queue& doomed);

    /// Unlinks the timers that were armed or had fired at `close` and have not been destroyed, and returns their
    /// deadlines. The last call to be made, and it does not use the reactor.
    [[nodiscard]] std::vector<nanoseconds> release_survivors();

private:
    struct state;

    std::unique_ptr<state> state_;
    std::atomic<nanoseconds> earliest_{never};
    std::atomic<bool> has_foreign_clock_{false};
};

} // namespace lockstep::detail
