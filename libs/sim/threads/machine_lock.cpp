#include "sim/threads/machine_lock.hpp"

#include "sim/system_call.hpp"
#include "sim/threads/sanitizers.hpp"
#include "sim/threads/stacks.hpp"
#include "sim/threads/turn.hpp"

#include <linux/futex.h>

namespace lockstep::sim {
namespace {

using futex_word = std::atomic<std::uint32_t>;

// It cannot be a pthread mutex, since those calls lead here.
constexpr std::uint32_t lock_free = 0;
constexpr std::uint32_t lock_held = 1;
constexpr std::uint32_t lock_wanted = 2;
constinit futex_word lock_word{lock_free};

constinit futex_word* to_wake_on_unlock = nullptr;

long sleep_on(futex_word& word, std::uint32_t seen, nanoseconds limit) noexcept
{
    const timespec timeout = to_timespec(std::max(limit, nanoseconds::zero()));
    return system_call(SYS_futex, &word, FUTEX_WAIT_PRIVATE, seen, limit != never ? &timeout : nullptr);
}

void wake_sleeper(futex_word* word) noexcept
{
    if (word != nullptr)
        system_call(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1);
}

void relax() noexcept
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

// Only the latest thread to park spins, so a simulation keeps at most two processors busy. Spinning is in vain on a
// busy machine or among many threads, so after each miss it is left out for twice as many waits.
constinit std::atomic<const bell*> spinner{nullptr};
constinit std::atomic<int> waits_to_skip{0};
constinit std::atomic<int> next_skip{0};

bool spin_until_rung(const bell& own, std::uint32_t seen) noexcept
{
    constexpr auto relaxed = std::memory_order_relaxed;
    constexpr std::chrono::microseconds longest_spin(100);
    constexpr int longest_skip = 1024;

    if (const int left = waits_to_skip.load(relaxed); left > 0) {
        waits_to_skip.store(left - 1, relaxed);
        spinner.store(nullptr, relaxed);
        return false;
    }
    spinner.store(&own, relaxed);
    const nanoseconds ends_at = real_now() + longest_spin;
    for (unsigned look = 1; own.rings() == seen && spinner.load(relaxed) == &own; ++look) {
        if (look % 16 == 0 && real_now() > ends_at)
            break;
        relax();
    }

    const bool rung = own.rings() != seen;
    const int skip = next_skip.load(relaxed);
    next_skip.store(rung ? skip / 2 : std::min(2 * skip + 1, longest_skip), relaxed);
    if (!rung)
        waits_to_skip.store(skip, relaxed);
    return rung;
}

void take_lock() noexcept
{
    if (std::uint32_t expected = lock_free; lock_word.compare_exchange_strong(expected, lock_held)) [[likely]]
        return;

    // Whoever has given this thread its turn is just letting go.
    for (int look = 0; look < 64; ++look, relax())
        if (std::uint32_t expected = lock_word.load(std::memory_order_relaxed);
            expected == lock_free && lock_word.compare_exchange_strong(expected, lock_held))
            return;
    while (lock_word.exchange(lock_wanted) != lock_free) {
        answer_stack_request();
        sleep_on(lock_word, lock_wanted, std::chrono::milliseconds(10));
    }
}

void give_lock() noexcept
{
    futex_word* const sleeper = std::exchange(to_wake_on_unlock, nullptr);
    if (lock_word.exchange(lock_free) == lock_wanted)
        wake_sleeper(&lock_word);
    wake_sleeper(sleeper);
}

} // namespace

machine_lock::machine_lock() noexcept
{
    if (this_thread.inside++ != 0)
        return;
    sanitizers::look_away();
    take_lock();
    thread* const member = std::exchange(this_thread.member, nullptr);
    if (member == nullptr)
        return;
    member->touched.machine = true;
    if (member->status != thread_status::running) [[unlikely]]
        come_back(*member);
}

machine_lock::~machine_lock()
{
    if (this_thread.inside != 1) {
        --this_thread.inside;
        return;
    }
    if (thread* const self = this_thread.self; self != nullptr && self->has_turn())
        this_thread.member = self;
    give_lock();
    sanitizers::look_back();
    this_thread.inside = 0;
}

bool machine_lock::contended() noexcept
{
    return lock_word.load() == lock_wanted;
}

void machine_lock::reset() noexcept
{
    lock_word = lock_free;
    to_wake_on_unlock = nullptr;
}

machine_unlock::machine_unlock() noexcept : depth_(this_thread.inside)
{
    give_lock();
    this_thread.inside = 0; // a signal handler may run here
}

machine_unlock::~machine_unlock()
{
    this_thread.inside = depth_;
    take_lock();
    this_thread.member = nullptr;
}

// A sleeper counts itself and then the kernel looks at the rings, and a ringer does the reverse.
bool bell::wait(std::uint32_t seen, nanoseconds limit) noexcept
{
    ++sleepers_;
    const long result = sleep_on(rings_, seen, limit);
    --sleepers_;
    return result != -ETIMEDOUT;
}

bool bell::wait_for_turn(std::uint32_t seen, nanoseconds limit) noexcept
{
    return spin_until_rung(*this, seen) || wait(seen, limit);
}

void bell::ring() noexcept
{
    ++rings_;
    if (sleepers_ != 0)
        wake_sleeper(&rings_);
}

void bell::ring_on_unlock() noexcept
{
    ++rings_;
    if (sleepers_ != 0)
        wake_sleeper(std::exchange(to_wake_on_unlock, &rings_));
}

} // namespace lockstep::sim
