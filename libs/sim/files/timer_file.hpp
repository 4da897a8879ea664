#pragma once

#include "sim/files/file.hpp"
#include "sim/files/heartbeat.hpp"

#include <lockstep/pending.hpp>

namespace lockstep::sim {

class reactor_observer;

/// A timerfd. It is on the simulation's clock while there is one, and on the real clock after that.
class timer_file final : public file
{
public:
    explicit timer_file(clockid_t id);

    event_mask poll() override { return expired_ || clock_was_set_ ? EPOLLIN : event_mask{}; }
    std::string describe() override { return "a timerfd"; }
    int read(std::uint64_t& value) override;

    /// `timerfd_settime` and `timerfd_gettime`.
    int set(int flags, const itimerspec& value);
    [[nodiscard]] itimerspec get() const noexcept;

    /// An epoll is telling the calling thread that it has expired.
    void note_delivery() noexcept;

    // These act on all timerfds.
    static void wall_clock_was_set();
    static void leave_simulation() noexcept;
    static void describe_armed(pending_work& work);

    // Those on the real clock are fired by the threads that wait, which a wake of this key makes look again.
    [[nodiscard]] static nanoseconds next_real_deadline() noexcept;
    [[nodiscard]] static const void* real_deadlines_key() noexcept;
    static void fire_real();

    /// Set for the reactor of a `test_context`, which keeps its timers itself.
    reactor_observer* observer = nullptr;

    hook in_all;

private:
    void arm(deadline next, bool in_doubt = false);
    void expire();
    void hear_answer(thread& setter, nanoseconds length);
    [[nodiscard]] bool is_of_a_reactor() const noexcept;
    [[nodiscard]] std::int64_t intervals_missed() const noexcept;

    clockid_t id_;
    deadline next_{};
    nanoseconds interval_{};
    std::optional<net::alarm> alarm_;
    bool expired_ = false;
    bool cancels_on_set_ = false;
    bool clock_was_set_ = false;
    bool was_read_ = false;

    std::optional<nanoseconds> beats_from_; // when a reactor asked for a beat that is being skipped
    std::optional<heartbeat> asking_;
    bool never_due_ = false;
};

} // namespace lockstep::sim
