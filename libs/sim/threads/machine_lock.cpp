#include "sim/threads/machine_lock.hpp"

#include "platform/futex.hpp"
#include "sim/threads/sanitizers.hpp"
#include "sim/threads/stacks.hpp"
#include "sim/threads/turn.hpp"

namespace lockstep::sim {
namespace {

// It cannot be a pthread mutex, since those calls lead here.
constexpr std::uint32_t lock_free = 0;
constexpr std::uint32_t lock_held = 1;
constexpr std::uint32_t lock_wanted = 2;
constinit platform::futex_word lock_word{lock_free};

constinit platform::futex_word* to_wake_on_unlock = nullptr;

void take_lock() noexcept
{
    if (std::uint32_t expected = lock_free; lock_word.compare_exchange_strong(expected, lock_held)) [[likely]]
        return;

    // Whoever has given this thread its turn is just letting go.
    for (int look = 0; look < 64; ++look, platform::relax())
        if (std::uint32_t expected = lock_word.load(std::memory_order_relaxed);
            expected == lock_free && lock_word.compare_exchange_strong(expected, lock_held))
            return;
    while (lock_word.exchange(lock_wanted) != lock_free) {
        answer_stack_request();
        platform::sleep_on(lock_word, lock_wanted, std::chrono::milliseconds(10));
    }
}

void give_lock() noexcept
{
    platform::futex_word* const sleeper = std::exchange(to_wake_on_unlock, nullptr);
    if (lock_word.exchange(lock_free) == lock_wanted)
        platform::wake_sleeper(&lock_word);
    platform::wake_sleeper(sleeper);
}

} // namespace

machine_lock::machine_lock() noexcept
{
    if (this_thread.inside++ != 0)
        return;
    sanitizers::begin_ignoring();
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
    sanitizers::end_ignoring();
    this_thread.inside = 0;
}

bool machine_lock::contended() noexcept
{
    return lock_word.load() == lock_wanted;
}

void machine_lock::notify_on_unlock(platform::event_count& events) noexcept
{
    if (platform::futex_word* const word = events.advance())
        platform::wake_sleeper(std::exchange(to_wake_on_unlock, word));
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

} // namespace lockstep::sim
