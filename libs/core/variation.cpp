#include "core/variation.hpp"

#include <lockstep/detail/core/duration.hpp>

namespace lockstep::detail {
namespace {

// These keep a decision cheap and a search finite. Any order can still be reached one pick at a time.
constexpr std::size_t most_candidates = 64;
constexpr int most_delayed_laps = 64;

// Real threads are fair in the end. Without that, a handler that spins until another has run would be a livelock.
constexpr int most_times_passed_over = 1000;

std::string timer_name(nanoseconds deadline)
{
    return "the timer due at " + format_duration(std::max(deadline, nanoseconds::zero()));
}

} // namespace

variation::variation(driver& owner, schedule_policy& policy, sweeps wanted)
    : owner_(owner),
      events_(owner.events()),
      decisions_(policy, wanted),
      stall_left_(owner.session().options().max_stall)
{
    decisions_.attach(owner.session(), owner.log().target());
}

chain_id variation::next_chain() noexcept
{
    return inherited_ != no_chain ? std::exchange(inherited_, no_chain) : ++last_chain_;
}

void variation::begin_step(const ready_entry& entry)
{
    decisions_.begin_step();
    if (step_prints_.size() < owner_.log().contents().steps.size()) [[unlikely]]
        step_prints_.push_back(scheduler_port::type_of(entry.handler) * 31 + events_.ready.entries().size());
    inherited_ = entry.chain;
    polled_this_step_ = false;
}

void variation::assign_chains()
{
    const std::span entries = events_.ready.entries();
    std::size_t first = entries.size();
    while (first > 0 && entries[first - 1].chain == no_chain)
        --first;
    for (ready_entry& entry : entries.subspan(first))
        entry.chain = next_chain();
    inherited_ = no_chain;
}

void variation::arrange(const drive_request& request)
{
    ready_queue& ready = events_.ready;
    for (;;) {
        assign_chains();
        if (!ready.empty() && ready.front().ends_lap())
            end_lap(request);
        if (ready.empty() || ready.front().ends_lap())
            return;
        if (sweep()) {
            events_.scheduler.collect();
            assign_chains();
        }
        if (owner_.session().options().threads == threads::one || pick_handler(request))
            return;
    }
}

/// Another thread could take any handler, or the reactor's turn. Returns false if it took the reactor's.
bool variation::pick_handler(const drive_request& request)
{
    const std::span entries = events_.ready.entries().first(std::min(events_.ready.entries().size(), most_candidates));
    const auto lap_end =
        static_cast<std::size_t>(std::ranges::find_if(entries, &ready_entry::ends_lap) - entries.begin());

    // The reactor is a candidate once a step, and only if it may find something.
    const nanoseconds time = owner_.firing_time(request);
    const bool offer_reactor = lap_end < entries.size() && !polled_this_step_ &&
                               (!descriptors_.empty() || events_.descriptors_may_be_ready(time) ||
                                events_.timers.may_be_due(time) || stall_target(request) != never);
    chains_.clear();
    for (const ready_entry& entry : entries)
        if (!entry.ends_lap() || offer_reactor)
            chains_.push_back(entry.chain);

    const bool starved = times_passed_over_ >= most_times_passed_over;
    std::size_t index = starved ? 0 : decisions_.choose(decision_kind::handler, chains_.size(), chains_);
    times_passed_over_ = index != 0 ? times_passed_over_ + 1 : 0;
    if (!offer_reactor && index >= lap_end)
        ++index;
    if (index == 0)
        return true;

    const ready_entry picked = entries[index];
    decisions_.log_departure([&] {
        const std::size_t passed = index - (index > lap_end ? 1 : 0);
        return "another thread " + (picked.ends_lap() ? "looks for completions" : "runs " + describe(picked)) +
               " ahead of " + std::to_string(passed) + (passed == 1 ? " older handler" : " older handlers");
    });
    events_.ready.move_to_front(index);
    return !picked.ends_lap();
}

/// Completions join the back of the queue here, and nowhere else. Each may be a little late, or the thread slow.
void variation::end_lap(const drive_request& request)
{
    ready_queue& ready = events_.ready;
    const chain_id reactor_chain = ready.pop().chain;
    polled_this_step_ = true;

    do {
        const nanoseconds time = owner_.firing_time(request);
        poll_descriptors(time);
        if (events_.timers.may_be_due(time))
            events_.timers.take_due(time, due_, ready);
    } while (stall(request));

    const bool may_delay = delayed_laps_ < most_delayed_laps;
    land_descriptors(may_delay);
    land_timers(may_delay);
    delayed_laps_ = descriptors_.empty() && due_.empty() ? 0 : delayed_laps_ + 1;
    for (const timer_table::timer& late : due_)
        events_.timers.put_back(late);
    due_.clear();

    assign_chains();
    ready.push({nullptr, reactor_chain});
}

void variation::poll_descriptors(nanoseconds time)
{
    if (!events_.descriptors_may_be_ready(time))
        return;
    queued_.clear();
    for (const std::span entries : {events_.ready.entries(), std::span(descriptors_)})
        for (const ready_entry& entry : entries)
            if (entry.kind == step_kind::socket)
                queued_.push_back(entry.handler);

    polled_.clear();
    events_.reactor.poll(queued_, polled_);
    for (operation* handler : polled_) {
        chain_id& chain = descriptor_chains_[handler];
        if (chain == no_chain)
            chain = ++last_chain_;
        descriptors_.push_back({handler, chain, step_kind::socket});
    }
}

/// The chain of whatever would run next, or `no_chain` if nothing would.
chain_id variation::waiting_chain()
{
    const auto named = [&](chain_id& chain) { return chain != no_chain ? chain : chain = ++last_chain_; };
    if (!events_.ready.empty())
        return named(events_.ready.entries().front().chain);
    if (!descriptors_.empty())
        return descriptors_.front().chain;
    return due_.empty() ? no_chain : named(due_.front().chain);
}

/// The next deadline if a stall can reach it, or `never`.
nanoseconds variation::stall_target(const drive_request& request)
{
    if (!owner_.may_stall(request) || stall_left_ <= nanoseconds::zero())
        return never;
    const nanoseconds deadline = events_.next_deadline();
    const bool reachable = deadline > owner_.now() && deadline - owner_.now() <= stall_left_;
    return reachable && deadline <= request.until ? deadline : never;
}

bool variation::stall(const drive_request& request)
{
    const chain_id waiting = waiting_chain();
    const nanoseconds target = waiting != no_chain ? stall_target(request) : never;
    if (target == never || !decisions_.prefers(decision_kind::stall, waiting, events_.timers.next_chain()))
        return false;

    const nanoseconds length = target - owner_.now();
    decisions_.log_departure([&] {
        return "the thread stalls for " + format_duration(length) + ", so what is due at " + format_duration(target) +
               " completes while handlers still wait";
    });
    stall_left_ -= length;
    owner_.session().clock().move_to(target);
    return true;
}

void variation::land_descriptors(bool may_delay)
{
    auto next = descriptors_.begin();
    for (; next != descriptors_.end(); ++next) {
        chains_.clear();
        for (auto rival = next; rival != descriptors_.end() && chains_.size() < most_candidates; ++rival)
            chains_.push_back(rival->chain);
        if (const std::size_t index = decisions_.choose(decision_kind::tie, chains_.size(), chains_); index != 0) {
            const auto picked = next + static_cast<std::ptrdiff_t>(index);
            decisions_.log_departure([&] { return describe(*picked) + " comes before " + describe(*next); });
            std::rotate(next, picked, picked + 1);
        }

        const chain_id other = !events_.ready.empty() ? events_.ready.front().chain
                               : !due_.empty()        ? due_.front().chain
                                                      : no_chain;
        if (may_delay && other != no_chain && decisions_.prefers(decision_kind::landing, next->chain, other)) {
            decisions_.log_departure([&] { return describe(*next) + " is late, and other handlers run first"; });
            break;
        }
        events_.ready.push(*next);
    }
    descriptors_.erase(descriptors_.begin(), next);
}

void variation::land_timers(bool may_delay)
{
    auto next = due_.begin();
    for (; next != due_.end(); ++next) {
        chains_.clear();
        for (auto rival = next;
             rival != due_.end() && rival->deadline == next->deadline && chains_.size() < most_candidates; ++rival)
            chains_.push_back(rival->chain);
        if (const std::size_t index = decisions_.choose(decision_kind::tie, chains_.size(), chains_); index != 0) {
            const auto picked = next + static_cast<std::ptrdiff_t>(index);
            decisions_.log_departure([&] {
                return "of the timers due at " + format_duration(std::max(next->deadline, nanoseconds::zero())) +
                       ", one overtakes " + std::to_string(index) + " armed before it";
            });
            std::rotate(next, picked, picked + 1);
        }

        if (may_delay && !events_.ready.empty() &&
            decisions_.prefers(decision_kind::landing, next->chain, events_.ready.front().chain)) {
            decisions_.log_departure(
                [&] { return timer_name(next->deadline) + " is late, and other handlers run first"; });
            break;
        }
        events_.timers.fire(*next, events_.ready);
    }
    due_.erase(due_.begin(), next);
}

bool variation::sweep()
{
    if (!owner_.in_handler() && decisions_.sweep(decision_kind::destroy)) {
        decisions_.log_departure([] { return "the sweep stops the context, and the test unwinds and destroys it"; });
        stop();
        throw sweep_stop{};
    }
    if (!sweeps_cancel() || owner_.in_handler() || !can_cancel() || !decisions_.sweep(decision_kind::cancel))
        return false;
    decisions_.log_departure([] { return "the sweep cancels the operation"; });
    cancel();
    events_.scheduler.settle();
    return true;
}

std::string variation::describe(const ready_entry& entry)
{
    if (entry.kind == step_kind::socket)
        return "I/O on " + events_.describe_descriptor(reactor_port::descriptor_of(entry.handler));
    return entry.kind == step_kind::timer ? "a timer's handler" : "a posted handler";
}

} // namespace lockstep::detail
