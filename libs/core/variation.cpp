#include "core/variation.hpp"

#include <lockstep/detail/core/duration.hpp>

#include <boost/asio/io_context.hpp>

namespace lockstep::detail {
namespace {

using sim::most_candidates;

// This keeps a search finite.
constexpr int most_delayed_laps = 64;

// Real threads are fair in the end. Without that, a handler that spins until another has run would be a livelock.
constexpr int most_times_passed_over = 1000;

std::string timer_name(nanoseconds deadline)
{
    return "the timer due at " + format_duration(std::max(deadline, nanoseconds::zero()));
}

} // namespace

variation::variation(driver& owner, boost::asio::io_context& context, boost::asio::cancellation_signal& sweep_signal,
                     sim::decider& decisions)
    : owner_(owner),
      events_(owner.events()),
      context_(context),
      sweep_signal_(sweep_signal),
      decisions_(decisions),
      strands_(context, *this)
{
    decisions_.attach(owner.session(), owner.log().target());
}

chain_id variation::next_chain() noexcept
{
    return inherited_ != no_chain ? std::exchange(inherited_, no_chain) : ++last_chain_;
}

void variation::begin_step(const ready_entry& entry)
{
    if (!decisions_.deciding())
        return decisions_.count_step();
    decisions_.begin_step(scheduler_port::type_of(entry.handler) * 31 + events_.ready.entries().size());
    if (decisions_.offers(decision_kind::strand))
        strands_.watch();
    paused_turn_ = nullptr;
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
    decisions_.count_work();
    ready_queue& ready = events_.ready;

    // A livelock that is being confirmed spends millions of steps here.
    if (!decisions_.deciding() && !paused_at_ && descriptors_.empty()) {
        if (!ready.empty() && ready.front().ends_lap())
            events_.end_lap(owner_.firing_time(request));
        return;
    }

    if (decisions_.offers(decision_kind::strand))
        request_ = request;
    if (paused_at_ && *paused_at_ < ready.entries().size())
        paused_turn_ = ready.entries()[*paused_at_].handler;
    paused_at_.reset();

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
        if ((!decisions_.offers(decision_kind::handler) && paused_turn_ == nullptr) || pick_handler(request))
            return;
    }
}

/// Another thread could take any handler, or the reactor's turn. Returns false if it took the reactor's.
bool variation::pick_handler(const drive_request& request)
{
    const std::span entries = events_.ready.entries();
    if (entries.size() > most_candidates)
        decisions_.note_cap(decision_kind::handler, search_cap::candidates);

    std::array<std::uint8_t, most_candidates> places;
    std::array<chain_id, most_candidates> chains;
    std::size_t count = 0;
    for (std::uint8_t place = 0; const ready_entry& entry : entries.first(std::min(entries.size(), most_candidates))) {
        places[count] = place++;
        chains[count] = entry.chain;

        // The reactor is a candidate once a step, and only if it may find something.
        if (entry.ends_lap() ? !polled_this_step_ && reactor_may_find(request) : entry.handler != paused_turn_)
            ++count;
    }
    if (count == 0)
        return true;

    const bool starved = times_passed_over_ >= most_times_passed_over;
    if (starved && count > 1)
        decisions_.note_cap(decision_kind::handler, search_cap::overtaking);
    const std::size_t option = starved ? 0 : decisions_.choose(decision_kind::handler, count, {chains.data(), count});
    times_passed_over_ = option != 0 ? times_passed_over_ + 1 : 0;

    const std::size_t index = places[option];
    const ready_entry& picked = entries[index];
    if (option != 0)
        decisions_.log_departure(
            [&] {
                const auto passed = std::ranges::count_if(entries.first(index), std::not_fn(&ready_entry::ends_lap));
                return "another thread " + (picked.ends_lap() ? "looks for completions" : "runs " + describe(picked)) +
                       " ahead of " + std::to_string(passed) + (passed == 1 ? " older handler" : " older handlers");
            },
            [&] { return picked.ends_lap() ? "" : event_sources::waiter_of(picked).text; });
    events_.ready.move_to_front(index);
    return events_.ready.has_handler_in_front();
}

bool variation::reactor_may_find(const drive_request& request)
{
    const nanoseconds time = owner_.firing_time(request);
    return !descriptors_.empty() || events_.descriptors_may_be_ready(time) || events_.timers.may_be_due(time) ||
           stall_target(request) != never;
}

bool variation::pauses_strand()
{
    paused_at_.reset(); // a strand on this one has paused, and this one goes on
    if (!decisions_.offers(decision_kind::strand))
        return false;
    events_.scheduler.collect();
    const bool rivals = !std::ranges::all_of(events_.ready.entries(), &ready_entry::ends_lap) ||
                        has_deferred_handlers(context_) || reactor_may_find(request_);
    if (!rivals || decisions_.choose(decision_kind::strand, 2) == 0)
        return false;

    decisions_.log_departure([] { return "another thread gets in between two handlers of a strand"; });
    events_.scheduler.settle();
    events_.scheduler.collect();
    paused_at_ = events_.ready.entries().size();
    return true;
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

    land_descriptors();
    land_timers();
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
    if (!owner_.may_stall(request) || decisions_.stall_left() <= nanoseconds::zero())
        return never;
    const nanoseconds deadline = events_.next_deadline();
    const bool reachable = deadline > owner_.now() && deadline - owner_.now() <= decisions_.stall_left();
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
    decisions_.spend_stall(length);
    owner_.session().clock().move_to(target);
    return true;
}

/// Which of `chains_` comes first.
std::size_t variation::break_tie()
{
    if (chains_.size() == most_candidates)
        decisions_.note_cap(decision_kind::tie, search_cap::candidates);
    return decisions_.choose(decision_kind::tie, chains_.size(), chains_);
}

bool variation::lands_late(chain_id completion, chain_id other)
{
    if (delayed_laps_ < most_delayed_laps)
        return decisions_.prefers(decision_kind::landing, completion, other);
    decisions_.note_cap(decision_kind::landing, search_cap::lateness);
    return false;
}

void variation::land_descriptors()
{
    auto next = descriptors_.begin();
    for (; next != descriptors_.end(); ++next) {
        chains_.clear();
        for (auto rival = next; rival != descriptors_.end() && chains_.size() < most_candidates; ++rival)
            chains_.push_back(rival->chain);
        if (const std::size_t index = break_tie(); index != 0) {
            const auto picked = next + static_cast<std::ptrdiff_t>(index);
            decisions_.log_departure([&] { return describe(*picked) + " comes before " + describe(*next); },
                                     [&] { return event_sources::waiter_of(*picked).text; });
            std::rotate(next, picked, picked + 1);
        }

        const chain_id other = !events_.ready.empty() ? events_.ready.front().chain
                               : !due_.empty()        ? due_.front().chain
                                                      : no_chain;
        if (other != no_chain && lands_late(next->chain, other)) {
            decisions_.log_departure([&] { return describe(*next) + " is late, and other handlers run first"; },
                                     [&] { return event_sources::waiter_of(*next).text; });
            break;
        }
        events_.ready.push(*next);
    }
    descriptors_.erase(descriptors_.begin(), next);
}

void variation::land_timers()
{
    auto next = due_.begin();
    for (; next != due_.end(); ++next) {
        chains_.clear();
        for (auto rival = next;
             rival != due_.end() && rival->deadline == next->deadline && chains_.size() < most_candidates; ++rival)
            chains_.push_back(rival->chain);
        if (const std::size_t index = break_tie(); index != 0) {
            const auto picked = next + static_cast<std::ptrdiff_t>(index);
            decisions_.log_departure(
                [&] {
                    return "of the timers due at " + format_duration(std::max(next->deadline, nanoseconds::zero())) +
                           ", one overtakes " + std::to_string(index) + " armed before it";
                },
                [&] { return waiter_of(events_.timers.first_wait(*picked)).text; });
            std::rotate(next, picked, picked + 1);
        }

        if (!events_.ready.empty() && lands_late(next->chain, events_.ready.front().chain)) {
            decisions_.log_departure(
                [&] { return timer_name(next->deadline) + " is late, and other handlers run first"; },
                [&] { return waiter_of(events_.timers.first_wait(*next)).text; });
            break;
        }
        events_.timers.fire(*next, events_.ready);
    }
    due_.erase(due_.begin(), next);
}

[[gnu::noinline]] bool variation::offer_sweeps()
{
    if (owner_.in_handler())
        return false;
    if (decisions_.sweep_destroy()) {
        context_.stop();
        throw sim::sweep_stop{};
    }
    if (!decisions_.offers(decision_kind::cancel))
        return false;

    using cancellation = sim::decider::cancellation;
    using type = boost::asio::cancellation_type;
    const cancellation how = decisions_.sweep_cancel(&owner_, sweep_signal_.slot().has_handler());
    if (how == cancellation::none)
        return false;
    if (how != cancellation::by_action)
        sweep_signal_.emit(how == cancellation::terminal  ? type::terminal
                           : how == cancellation::partial ? type::partial
                                                          : type::total);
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
