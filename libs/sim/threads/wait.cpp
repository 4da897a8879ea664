#include "sim/threads/wait.hpp"

#include "platform/system_call.hpp"
#include "sim/schedule/decider.hpp"
#include "sim/threads/registry.hpp"
#include "sim/threads/sanitizers.hpp"
#include "sim/threads/scheduler.hpp"
#include "sim/threads/turn.hpp"
#include "symbols/never_destroyed.hpp"

#include <boost/container/static_vector.hpp>

namespace lockstep::sim {
namespace {

using bucket = chain<wait::link, &wait::link::in_bucket>;
using bucket_table = std::array<bucket, waiters::counts.size() / 8>; // each process that simulates has to fill it in

constinit symbols::never_destroyed<bucket_table> buckets;

bucket& bucket_for(const void* key) noexcept
{
    return (*buckets)[waiters::bucket_of(key) % buckets->size()];
}

void leave_bucket(wait::link& link) noexcept
{
    if (link.in_bucket.is_linked()) {
        link.in_bucket.unlink();
        --waiters::counts[waiters::bucket_of(link.key)];
    }
}

/// One of the waits that match, of which `first` is the oldest.
template <class Matches>
wait& pick_among(bucket::iterator first, bucket::iterator last, Matches matches) noexcept
{
    const thread* const waker = this_thread.self;
    if (waker == nullptr || !waker->has_turn() || !waker->varied)
        return *first->owner;

    // The idle threads of a static pool are alike, and their order is left from earlier runs.
    boost::container::static_vector<wait*, most_candidates> waiting;
    bool has_survivor = false;
    for (; first != last && waiting.size() < waiting.capacity(); ++first)
        if (matches(*first) && (first->owner->waiter.is_member() || !std::exchange(has_survivor, true)))
            waiting.push_back(first->owner);
    return *waiting[scheduler::live()->choices().pick_waiter(*waker, {waiting.data(), waiting.size()})];
}

} // namespace

constinit std::array<std::atomic<std::uint32_t>, std::size_t{1} << waiters::bucket_bits> waiters::counts{};
constinit std::atomic<bool> waiters::ever{false};

wait::wait(wait_terms given) noexcept : terms(std::move(given)), waiter(registry::self()) {}

wait::~wait()
{
    const machine_lock lock;
    withdraw();
    more_.clear();
}

void wait::on(const void* key, std::uint32_t mask)
{
    const machine_lock lock;
    if (reason_)
        return;
    waiters::prepare();
    link& added = first_.owner == nullptr ? first_ : more_.emplace_front();
    added.key = key;
    added.mask = mask;
    added.owner = this;
    bucket_for(key).push_back(added);
    ++waiters::counts[waiters::bucket_of(key)];
}

wake_reason wait::block() noexcept
{
    const uncancellable_scope in_machine;
    const machine_lock lock;
    waiter.takes_cancel = in_machine.was_cancellable();
    if (terms.interruptible && waiter.takes_cancel && std::exchange(waiter.cancelled, false))
        end(wake_reason::interrupted);
    if (!reason_ && terms.until.left() <= nanoseconds::zero())
        end(wake_reason::timed_out);
    if (reason_)
        return *reason_;

    // A test may look at what the others did before it settled, and they at what it did before it let them go on.
    if (waiter.is_member())
        sanitizers::release(&sanitizers::before_blocking);
    if (waiter.is_member() && terms.is_verb && &waiter == &scheduler::live()->owner())
        sanitizers::release(&sanitizers::before_a_verb);

    while (!reason_) {
        waiter.waiting = this;
        waiter.status = thread_status::blocked;
        if (waiter.is_member())
            scheduler::live()->block(*this);
        park(waiter);
        waiter.waiting = nullptr;
        waiter.touched.machine = true;
        waiter.arrived_signal.store(interruption::none, std::memory_order_relaxed);
        if (!waiter.queued_signals.empty()) [[unlikely]]
            take_queued_signals(waiter);
        if (is_set_aside_ && waiter.is_member())
            run_sweep_action(waiter);
        if (std::exchange(is_set_aside_, false) && terms.idle_context != nullptr)
            end(wake_reason::woken);
    }

    if (waiter.is_member())
        sanitizers::acquire(terms.settles ? &sanitizers::before_blocking : &sanitizers::before_a_verb);
    return *reason_;
}

void wait::end(wake_reason why) noexcept
{
    if (reason_)
        return;
    reason_ = why;
    withdraw();
    if (waiter.waiting == this && waiter.status == thread_status::blocked)
        unblock(waiter, why == wake_reason::woken);
}

void wait::withdraw() noexcept
{
    leave_bucket(first_);
    for (link& each : more_)
        leave_bucket(each);
    timeout.reset();
    in_list.unlink();
}

void wait::set_aside() noexcept
{
    is_set_aside_ = true;
    in_list.unlink();
}

void wait::look_at_kernel() noexcept
{
    std::vector<pollfd> copy(terms.real.begin(), terms.real.end());
    if ((!copy.empty() && platform::poll_kernel(copy) > 0) || (terms.is_over && terms.is_over()))
        end(wake_reason::woken);
    else if (terms.until.is_real() && terms.until.left() <= nanoseconds::zero())
        end(wake_reason::timed_out);
}

void waiters::prepare()
{
    if (!buckets.is_made()) {
        static_cast<void>(*buckets);
        ever = true;
    }
}

int waiters::wake(const void* key, int most, std::uint32_t mask) noexcept
{
    const machine_lock lock;
    bucket& candidates = bucket_for(key);
    const auto matches = [&](const wait::link& each) { return each.key == key && (each.mask & mask) != 0; };

    // Its thread is in the test's sweep action, which may wait for the same. So it is woken besides those that count.
    const auto is_set_aside = [&](const wait::link& each) { return matches(each) && each.owner->is_set_aside(); };
    if (const thread* const waker = this_thread.self; waker != nullptr && waker->varied)
        if (const auto found = std::ranges::find_if(candidates, is_set_aside); found != candidates.end())
            found->owner->end(wake_reason::woken);

    // Ending a wait takes all of its links away, so each search begins afresh.
    int count = 0;
    for (; count < most; ++count) {
        const auto found = std::find_if(candidates.begin(), candidates.end(), matches);
        if (found == candidates.end())
            break;
        (most != all_waiters ? pick_among(found, candidates.end(), matches) : *found->owner).end(wake_reason::woken);
    }
    return count;
}

bool waiters::any(const void* key, std::uint32_t mask) noexcept
{
    const machine_lock lock;
    return buckets.is_made() && std::ranges::any_of(bucket_for(key), [&](const wait::link& each) {
               return each.key == key && (each.mask & mask) != 0;
           });
}

void waiters::forget_all() noexcept
{
    if (!ever.exchange(false))
        return;
    buckets.forget();
    for (auto& count : counts)
        count.store(0, std::memory_order_relaxed);
}

int sleep_in_machine(deadline& until) noexcept
{
    wait waiting({.action = until.finite() ? "sleeps" : "sleeps for ever", .until = until, .interruptible = true});
    const wake_reason why = waiting.block();
    until = waiting.terms.until;
    return why == wake_reason::interrupted ? EINTR : 0;
}

} // namespace lockstep::sim
