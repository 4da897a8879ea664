#include "sim/sync/signalling.hpp"

#include "platform/glibc_layout.hpp"
#include "platform/real_call.hpp"
#include "sim/sync/locks.hpp"
#include "sim/threads/killed.hpp"
#include "sim/threads/registry.hpp"
#include "sim/threads/sanitizers.hpp"
#include "sim/threads/scheduler.hpp"
#include "sim/threads/thread_reports.hpp"
#include "symbols/debug_info.hpp"
#include "symbols/never_destroyed.hpp"

#include <map>

namespace lockstep::sim {
namespace {

int error_of(wake_reason why) noexcept
{
    return why == wake_reason::timed_out ? ETIMEDOUT : why == wake_reason::interrupted ? EINTR : 0;
}

const void* destruction_of(const pthread_cond_t* condition) noexcept
{
    return reinterpret_cast<const std::byte*>(condition) + 1;
}

/// All threads of one round must wait in one place, which the first to arrive chooses.
struct barrier_round
{
    bool is_real;
    unsigned arrived;
};

struct shared_waits
{
    std::map<const void*, barrier_round> at_barriers;
    std::map<const void*, thread*> in_onces;
};

constinit symbols::never_destroyed<shared_waits> waits_in_progress;

void leave_once(const void* control) noexcept
{
    const machine_lock lock;
    waits_in_progress->in_onces.erase(control);
    wake(control);
}

void give_up_once(void* control) noexcept
{
    const machine_lock lock;
    *static_cast<pthread_once_t*>(control) = PTHREAD_ONCE_INIT;
    leave_once(control);
}

} // namespace

int wait_on_condition(pthread_cond_t* condition, pthread_mutex_t* mutex, deadline until) noexcept
{
    wait waiting(
        {.action = "waits on a condition variable", .until = until, .interruptible = true, .is_idle = !until.finite()});
    waiting.on(condition);
    if (const int error = locks::unlock_to_wait(mutex))
        return error;
    if (thread* const self = this_thread.member; self != nullptr && self->varied) {
        const machine_lock lock;
        if (self->has_turn() && scheduler::live()->choices().wakes_spuriously(*self))
            return 0;
    }
    const wake_reason why = waiting.block();
    wake_if_awaited(destruction_of(condition), all_waiters);
    return why == wake_reason::timed_out ? ETIMEDOUT : 0;
}

void note_condition_made(const pthread_cond_t* condition)
{
    static constinit std::uint64_t conditions_made = 0;

    const machine_lock lock;
    if (scheduler* const live = scheduler::live())
        live->conditions.insert_or_assign(
            condition, scheduler::made_condition{++conditions_made,
                                                 this_thread.self != nullptr && this_thread.self->initialisers == 0
                                                     ? this_thread.self->process
                                                     : nullptr});
}

void await_last_waiter(const pthread_cond_t* condition) noexcept
{
    const bool is_member = this_thread.member != nullptr;
    const machine_lock lock;
    while (is_member && waiters::any(condition, ~0U)) {
        wait waiting({.action = "destroys a condition variable that another thread still waits on"});
        waiting.on(destruction_of(condition));
        waiting.block();
    }
    if (scheduler* const live = scheduler::live())
        live->conditions.erase(condition);
}

int wait_on_semaphore(sem_t* semaphore, deadline until) noexcept
{
    const int saved_errno = errno;
    int result = 0;
    while (result == 0) {
        // Linux restarts no wait that has a timeout.
        const session* const here = this_thread.live;
        const bool restarts = !until.finite() || (here != nullptr && !here->format().simulates_more_calls);
        wait waiting({.action = "waits on a semaphore", .until = until, .interruptible = true, .restarts = restarts});
        waiting.on(semaphore);
        if (LOCKSTEP_REAL(sem_trywait)(semaphore) == 0)
            break;
        result = errno != EAGAIN ? errno : error_of(waiting.block());
        until = waiting.terms.until;
    }
    errno = saved_errno;
    return result;
}

int wait_on_futex(const std::uint32_t* word, std::uint32_t expected, std::uint32_t mask, deadline until) noexcept
{
    const machine_lock lock;
    wait waiting({.action = "waits on a future, an atomic, a semaphore or a latch", .until = until});
    waiting.on(word, mask);
    return __atomic_load_n(word, __ATOMIC_SEQ_CST) != expected ? EAGAIN : error_of(waiting.block());
}

std::optional<int> wait_at_barrier(pthread_barrier_t* barrier) noexcept
{
    if (platform::is_process_shared(barrier))
        return std::nullopt;
    const bool is_survivor = waits_in_machine();
    const machine_lock lock;

    auto& rounds = waits_in_progress->at_barriers;
    const barrier_round first{.is_real = scheduler::live() == nullptr && !is_survivor, .arrived = 0};
    barrier_round& round = rounds.try_emplace(barrier, first).first->second;
    const bool is_real = round.is_real;
    const bool is_last = ++round.arrived == platform::count_of(barrier);
    if (is_last)
        rounds.erase(barrier);
    if (is_real)
        return std::nullopt;

    sanitizers::release(barrier);
    if (is_last) {
        wake(barrier);
    } else {
        const on_kill leaves([&] {
            if (const auto found = rounds.find(barrier); found != rounds.end() && --found->second.arrived == 0)
                rounds.erase(found);
        });
        wait waiting({.action = "waits at a barrier"});
        waiting.on(barrier);
        waiting.block();
    }
    sanitizers::acquire(barrier);
    return is_last ? PTHREAD_BARRIER_SERIAL_THREAD : 0;
}

void begin_initialiser(void* guard, void (*give_up)(void*) noexcept) noexcept
{
    if (thread* const self = this_thread.member) {
        const bool is_apart = !this_thread.live->rules.varies_initialisers;
        self->initialisers += is_apart ? 1 : 0;
        self->held.add({guard, give_up, is_apart, false, true});
    }
}

void end_initialiser(const void* guard) noexcept
{
    // It may have begun as a member and end as a survivor.
    if (thread* const self = this_thread.self; self != nullptr && this_thread.inside == 0 && self->held.remove(guard))
        self->initialisers = std::max(self->initialisers - 1, 0);
}

once_scope::once_scope(pthread_once_t* control) noexcept : control_(control)
{
    {
        // The loader's lock comes before the machine's, and is none of the program's.
        thread* const member = std::exchange(this_thread.member, nullptr);
        is_static_ = !this_thread.live->rules.varies_initialisers &&
                     symbols::segment_at(reinterpret_cast<std::uintptr_t>(control)).size != 0;
        this_thread.member = member;
        if (!is_static_) // such as that of a promise, which two threads may race to set
            count(activity::lock);

        const machine_lock lock;
        auto& runners = waits_in_progress->in_onces;
        while (!runners.emplace(control, this_thread.self).second) {
            thread* const runner = runners.at(control);
            wait waiting({.action = "waits for a call_once in",
                          .detail = [runner] { return name_of(*runner); },
                          .holder = [runner] { return runner; }});
            waiting.on(control);
            waiting.block();
        }
    }
    if (is_static_)
        begin_initialiser(control, give_up_once);
    else
        this_thread.self->held.add({control, give_up_once, false, false, true});
}

once_scope::~once_scope()
{
    if (is_static_)
        end_initialiser(control_);
    else
        this_thread.self->held.remove(control_);
    leave_once(control_);
}

} // namespace lockstep::sim
