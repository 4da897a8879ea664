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

void take_lock() noexcept
{
    if (std::uint32_t expected = lock_free; lock_word.compare_exchange_strong(expected, lock_held)) [[likely]]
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

bool bell::wait(std::uint32_t seen, nanoseconds limit) noexcept
{
    return sleep_on(rings_, seen, limit) != -ETIMEDOUT;
}

void bell::ring() noexcept
{
    ++rings_;
    wake_sleeper(&rings_);
}

void bell::ring_on_unlock() noexcept
{
    ++rings_;
    wake_sleeper(std::exchange(to_wake_on_unlock, &rings_));
}

} // namespace lockstep::sim
