#pragma once

// When the members of a simulation change over, and what their calls cost in virtual time.
//
// (docs/terms.md defines "member", and the "plain" and "varied" schedules. The figures here are for the usual
// `handler_budget` of 16 million.)
//
// One member runs at a time, and the clock jumps only when all are blocked. That alone would let a member that never
// blocks starve the others and stop the clock, which no real kernel does. Two rules prevent it. Both go by counts of
// calls, never by real time, so every run gets the same answers. Each kind of call has a weight: see `activity`.
//
// 1. A TURN HAS A LENGTH: a weight of 64. A member that has used it up goes to the back of the queue.
//
//    It goes on while it holds a lock, which the others would only wait for, up to 64 lengths. And its turn ends early,
//    at its next lock, if it has let go of a lock that another waits for, or has woken the same thread 101 times:
//    otherwise it could take back every time what that thread was woken for.
//
// 2. WORK TAKES TIME, once there is too much of it. A test that does little thus sees exact times.
//
//    A member is *busy* when the weight of its calls since it last blocked is above 4 million. From then on a unit of
//    weight takes 16 ns, about what it does on Linux. After 16 times as much the member is taken to be waiting, and the
//    price doubles again and again, so even a long wait is soon over. Two signs tell a wait from work sooner: in a turn
//    with nothing but polls, each weighs as much as a yield; and a yield that lets another member run weighs only a
//    quarter. A busy member is likely in a loop, so its turns vary in length, and end where it holds the fewest locks.
//
//    Members that do block, but never all at once, pay by the turn: 4 us each, after 125,000 with no jump of the clock.
//    A turn that ends in a spin counts as eight. After 8 million, a turn takes all the time up to the next deadline.
//
// A varied schedule may change over at any call. It stays fair by being plain for a turn whenever a ready member has
// been passed over for a weight of 1,000, or is starving: it was woken that 101st time, or failed 100 tries of a lock.
//
// Replay strings depend on every number here, so a change needs a row in `formats.hpp`.

#include "sim/clock/virtual_clock.hpp"
#include "sim/schedule/random_source.hpp"

#include <algorithm>
#include <optional>
#include <utility>

namespace lockstep::sim {

/// A call that did not block. Its value is its weight.
enum class activity : std::uint16_t
{
    release = 0, ///< It has taken a lock, let go of all or woken a thread. Only a varied schedule changes there.
    lock = 1,
    poll = 2,       ///< A look at a descriptor, or a wait with no time in it.
    failed_try = 3, ///< Of a lock.
    clock = 4,
    yield = 256
};

inline constexpr std::int64_t turn_length = 64;
inline constexpr std::uint64_t longest_wait_for_a_turn = 1000;

/// The calls of one member. It adds to this itself, with no lock.
class turn_account
{
public:
    /// Whether the turn would go on after `call`.
    [[nodiscard]] bool outlasts(activity call) const noexcept
    {
        return left_.load(std::memory_order_relaxed) > static_cast<std::uint16_t>(call);
    }

    void add(activity call) noexcept
    {
        const auto weight = static_cast<std::uint16_t>(call);
        left_.store(left_.load(std::memory_order_relaxed) - weight, std::memory_order_relaxed);
        effort_.store(effort_.load(std::memory_order_relaxed) + weight, std::memory_order_relaxed);
        polls_in_turn_ += call == activity::poll ? 1U : 0U;
        has_worked_ = has_worked_ || call == activity::lock;
    }

    /// A read or a write. It does not shorten the turn, so that writing a log leaves the schedule alone.
    void add_transfer() noexcept
    {
        constexpr std::uint64_t weight = 32;
        effort_.store(effort() + weight, std::memory_order_relaxed);
        moved_bytes_ = has_worked_ = true;
    }

    void note_clock_read() noexcept { read_clock_ = true; }

    /// The member, which holds `locks` locks, has woken a thread that wants what it has let go of.
    void yield_soon(std::size_t locks) noexcept
    {
        left_.store(std::min<std::int64_t>(left_, 0), std::memory_order_relaxed);
        must_yield_ = locks;
    }

    /// Another member has woken this one. Returns true if that one must `yield_soon`.
    bool note_waking() noexcept
    {
        constexpr std::uint64_t wakings_for_a_turn = 101; // a prime, so as not to keep in step with a loop
        return ++wakings_ % wakings_for_a_turn == 0 && (is_starving_ = true);
    }

    /// It has tried a lock. Returns true if the caller must `starve`, which needs the lock that others read it under.
    bool note_try(bool has_taken) noexcept
    {
        constexpr int failures_for_a_turn = 100;
        failed_tries_ = has_taken ? 0 : std::min(failed_tries_ + 1, failures_for_a_turn);
        return failed_tries_ == failures_for_a_turn;
    }

    void starve() noexcept { is_starving_ = true; }
    void lose_turn() noexcept { left_ = 0; }

    /// The member blocks, so it is not busy.
    void rest() noexcept
    {
        effort_.store(0, std::memory_order_relaxed);
        effort_charged_ = busy_polls_ = 0;
        polls_in_turn_ = 0;
        read_clock_ = false;
    }

    /// The thread joins a simulation, and brings nothing from an earlier one.
    void rejoin() noexcept
    {
        rest();
        must_yield_.reset();
        wakings_ = 0;
        failed_tries_ = 0;
        is_starving_ = false;
    }

    /// The weight of its calls since it last blocked, and what is left of its turn. Any thread.
    [[nodiscard]] std::uint64_t effort() const noexcept { return effort_.load(std::memory_order_relaxed); }
    [[nodiscard]] std::int64_t left() const noexcept { return left_.load(std::memory_order_relaxed); }

    [[nodiscard]] bool must_yield() const noexcept { return must_yield_.has_value(); }
    [[nodiscard]] bool is_starving() const noexcept { return is_starving_; }

    /// Whether it has moved bytes since this was last asked.
    bool take_moved_bytes() noexcept { return std::exchange(moved_bytes_, false); }

private:
    friend class turn_policy;

    std::atomic<std::int64_t> left_{0};
    std::atomic<std::uint64_t> effort_{0};
    std::uint64_t effort_charged_ = 0;
    std::optional<std::size_t> must_yield_; // as soon as it holds no more locks than this
    std::uint64_t wakings_ = 0;
    int failed_tries_ = 0; // in a row
    bool is_starving_ = false;
    bool read_clock_ = false; // lately
    bool moved_bytes_ = false;

    // In a turn with no lock and no transfer, each poll weighs as much as a yield.
    bool has_worked_ = false;
    std::uint32_t polls_in_turn_ = 0;
    std::uint64_t busy_polls_ = 0; // since it last blocked
};

/// What a busy member owes for its calls since the last bill.
struct bill
{
    double cost = 0;          ///< In nanoseconds.
    bool only_waits = false;  ///< The price has begun to double.
    bool is_hopeless = false; ///< No length of time has ended its loop.

    // The effort that it covers.
    std::uint64_t from = 0;
    std::uint64_t to = 0;
};

/// The rules above, for one simulation.
class turn_policy
{
public:
    static constexpr nanoseconds cost_of_a_turn = std::chrono::microseconds(4);
    static constexpr std::uint32_t weight_of_a_spin = 8;

    /// `first` has the turn already.
    turn_policy(std::uint64_t handler_budget, turn_account& first) noexcept;

    void begin_turn(turn_account& member) noexcept;

    /// Takes back the `last` call of a member that is initialising a static object, and returns true, unless that call
    /// must count. What is done once in a process must not shift the turns of the first run that does it.
    bool excuses(turn_account& member, activity last) const noexcept;

    /// Whether the `last` call of a member, which holds `locks` locks, ends its turn. If so, it has a new one until
    /// another is given the turn. Polls count as they did in `ls2` unless `finds_busy_waits`.
    bool ends_turn(turn_account& member, activity last, std::size_t locks, bool finds_busy_waits) noexcept;

    /// A yield has let another run. It may be a step of work that they share, so most of it is taken back.
    static void refund_yield(turn_account& member) noexcept;

    [[nodiscard]] bool is_busy(const turn_account& member) const noexcept;

    /// For the turn that has just ended. Nothing if the member has made no call that is yet to be paid for.
    std::optional<bill> make_bill(turn_account& member) const noexcept;

    /// Whether the member has read the clock so lately that its loop may be waiting for time.
    static bool watches_clock(turn_account& member, const bill& due) noexcept;

    /// The bill has brought the clock to a deadline. That may be what the member waited for, so its next calls are
    /// free.
    static void grant_respite(turn_account& member, const bill& paid) noexcept;

    /// A member blocks. Its turn was as long as `weight` usual ones.
    void note_block(turn_account& member, std::uint32_t weight) noexcept;

    /// Another turn is about to be given. Returns the time that the last has taken, which is `never` for all there is.
    /// With no deadline ahead, only a member that reads the clock could tell.
    nanoseconds count_turn(bool has_deadline) noexcept;

    /// Whether the next turn takes time, so that `count_turn` needs its argument.
    [[nodiscard]] bool charges_turns() const noexcept { return turns_since_jump_ + weight_of_turn_ > free_until_; }

    /// The turns have brought the clock to a deadline. The next few are free, so whoever wakes sees that very time.
    void note_deadline() noexcept { free_until_ = turns_since_jump_ + 64; }

    /// All members were blocked, and the clock has jumped.
    void note_jump() noexcept;

private:
    enum class turn_end
    {
        now,
        ask_at_next_call,
        ask_after_another_length
    };

    /// The part of the present turn since it should have ended.
    struct overtime
    {
        std::uint32_t calls = 0;
        std::uint32_t lap = 0;        ///< How many calls are watched.
        std::size_t fewest_locks = 0; ///< Held at any call so far.
    };

    turn_end when_to_end(const turn_account& member, activity last, std::size_t locks) noexcept;
    std::uint32_t guess_lap() noexcept;
    void renew(turn_account& member) noexcept;

    std::uint64_t handler_budget_;
    std::uint64_t free_effort_;
    detail::random_source drift_{0}; // the same in every run

    // The present turn.
    std::int64_t left_ = turn_length;
    overtime overtime_;
    std::uint32_t busy_polls_ = 0;
    std::uint32_t weight_of_turn_ = 1;

    // Since the clock last jumped.
    std::uint64_t turns_since_jump_ = 0;
    std::uint64_t free_until_ = 0;
    bool clock_was_read_ = false;
};

} // namespace lockstep::sim
