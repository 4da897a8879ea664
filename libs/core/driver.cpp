#include "core/driver.hpp"

#include "core/asio_adapter/resolver_port.hpp"
#include "core/variation.hpp"

#include <lockstep/error.hpp>

namespace lockstep::detail {

namespace {

using when_idle = drive_request::when_idle;

constexpr std::uint64_t timers_between_looks = 1 << 17;

class running_handler
{
public:
    explicit running_handler(int& depth) noexcept : depth_(depth) { ++depth_; }
    running_handler(const running_handler&) = delete;
    running_handler& operator=(const running_handler&) = delete;
    ~running_handler() { --depth_; }

private:
    int& depth_;
};

} // namespace

driver::driver(boost::asio::io_context& context, const context_options& options)
    : session(options, &context),
      reactor(context, session),
      scheduler(context, ready, *this),
      timers(reactor, session.clock()),
      holds(std::make_shared<hold_registry>(session.poller()))
{
    session.observer = this;
    if (options.trace)
        log.emplace();
}

driver::~driver()
{
    holds->close();
}

void driver::close()
{
    session.variation = nullptr;
    timers.close();
    scheduler.close();
}

void driver::check_thread(std::string_view verb) const
{
    if (sim::this_thread.active == &session) [[likely]]
        return;
    if (sim::this_thread.live == &session)
        throw usage_error(std::string(verb) + " was called inside a real_time scope, where handlers would read the "
                                              "real clock.\nEnd the scope first; do not keep one across a co_await.");
    throw usage_error(std::string(verb) +
                      " was called from a second thread, but a test_context is driven only by the thread that made it."
                      "\nOther threads may post to it. To model several threads, use explore() with threads::many.");
}

std::size_t driver::drive(drive_request& request)
{
    session.throw_reported();
    moves_ = timers_fired_ = 0;
    const nanoseconds began = last_move_ = now();
    session.sleeps = 0;
    speak_up_at_ = {};

    std::size_t count = 0;
    const auto body = [&] {
        while (count < request.most_handlers && find_handler(request)) {
            const running_handler running(handler_depth);
            scheduler.run(begin_step());
            ++count;
            session.throw_reported();
            if (sim::this_thread.active != &session) [[unlikely]]
                check_thread("The next handler");
        }
    };
    scheduler.enter(std::cref(body));
    if (count != 0) {
        idle_drives_ = 0;
        return count;
    }
    note_empty_poll(false);
    if (++idle_drives_ > std::max<std::uint64_t>(session.options().timer_budget, 1'000'000) && now() != began) {
        idle_drives_ = 0;
        throw_idling();
    }
    return count;
}

bool driver::prepare_handler(long microseconds)
{
    check_thread("run() or poll()");
    session.throw_reported();
    session.sleeps = 0;

    // A bounded run comes in slices of a second, and Asio itself decides when it is over.
    drive_request request{.may_stall = true};
    if (microseconds != 0)
        request.idle = when_idle::jump;
    if (microseconds > 0) {
        request.until =
            std::min(session.clock().after(std::chrono::microseconds(microseconds)), session.clock().horizon());
        moves_ = timers_fired_ = 0;
        if (request.until == now())
            throw usage_error("run_for() or run_until() has reached the end of virtual time.\nUse run() in its place.");
    }
    const bool found = find_handler(request);
    if (!found && microseconds == 0)
        note_empty_poll(session.clock().reads == 1);
    return found;
}

void driver::run_prepared_handler()
{
    if (sim::this_thread.active != &session) [[unlikely]] {
        scheduler.add_quiet_work(); // Asio will count a handler as finished
        check_thread("run() or poll()");
    }
    const running_handler running(handler_depth);
    scheduler.run_uncounted(begin_step());
    session.throw_reported();
}

/// Leaves the next handler at the front of the ready queue.
[[gnu::always_inline]] inline bool driver::find_handler(drive_request& request)
{
    for (bool first_look = true;; first_look = false) {
        if (request.done != nullptr) {
            const bool done = (*request.done)();
            scheduler.settle();
            if (done)
                return false;
        }
        if (first_look && !request.inclusive && now() >= request.until)
            return false;
        if (!scheduler.collect())
            return false;

        if (varied) [[unlikely]]
            varied->arrange(request);
        else if (!ready.empty() && ready.front().ends_lap())
            end_lap(request);

        if (!ready.empty() && !ready.front().ends_lap()) {
            count_handler();
            count_move(request, ready.front().kind == step_kind::timer);
            return true;
        }
        if (!wait(request))
            return false;
    }
}

/// What Asio's reactor does each time the queue comes round to it: descriptors first, then timers.
[[gnu::always_inline]] inline void driver::end_lap(const drive_request& request)
{
    ready.pop();
    const nanoseconds time = firing_time(request);
    if (descriptors_may_be_ready(time))
        queue_ready_descriptors();
    if (timers.may_be_due(time))
        timers.fire_due(time, ready);
    ready.push({});
}

void driver::queue_ready_descriptors()
{
    polled_.clear();
    reactor.poll({}, polled_);
    for (operation* handler : polled_)
        ready.push({handler, no_chain, step_kind::socket});
}

bool driver::descriptors_may_be_ready(nanoseconds time)
{
    if (session.sockets) {
        session.sockets->run_due(time);
        if (session.sockets->has_ready())
            return true;
    }
    return session.poller().in_use();
}

[[gnu::always_inline]] inline operation* driver::begin_step()
{
    const ready_entry entry = ready.pop();
    session.clock().reads = 0;
    empty_polls_ = 0;
    if (log || varied) [[unlikely]]
        note_step(entry);
    return entry.handler;
}

void driver::note_step(ready_entry entry)
{
    if (logs()) {
        log->steps.push_back({now(), entry.kind});
        if (entry.kind == step_kind::socket)
            log->steps.back().descriptor = describe_descriptor(reactor_port::descriptor_of(entry.handler));
    }
    if (varied)
        varied->begin_step(entry);
}

nanoseconds driver::next_deadline()
{
    const nanoseconds timer = timers.next_deadline();
    return session.sockets ? std::min(timer, session.sockets->next_event().value_or(never)) : timer;
}

/// Nothing is ready. Returns true if something may be by now.
bool driver::wait(drive_request& request)
{
    const bool may_wait = request.idle != when_idle::give_up && (request.inclusive || now() < request.until);
    if (holds->any()) {
        if (may_wait)
            wait_for_holds();
        return may_wait;
    }
    if (holds->take_release())
        return true;
    if (!when_settled.empty()) [[unlikely]] {
        announce_settled();
        return true;
    }
    if (!may_wait)
        return false;

    const nanoseconds deadline = next_deadline();
    if (deadline <= std::min(request.until, session.clock().horizon())) {
        if (varied && varied->sweep())
            return true;
        session.clock().move_to(deadline);
        if (request.idle == when_idle::jump_to_next) {
            request.idle = when_idle::jump;
            request.until = now();
        }
        count_move(request, false);
        return true;
    }

    if (request.idle == when_idle::jump_to_next)
        return false;
    if (request.until != never) {
        const bool moves = now() < request.until;
        session.clock().move_to(request.until);
        return moves && request.inclusive;
    }

    const bool outside = session.poller().in_use() || sim::has_other_threads();
    if (!wait_for_outside(outside ? session.options().deadlock_grace : nanoseconds::zero()) && !holds->any())
        throw_deadlock();
    return true;
}

[[gnu::noinline]] void driver::announce_settled()
{
    for (const auto& resume : std::exchange(when_settled, {}))
        resume();
    scheduler.settle();
}

/// Returns false if `limit` of real time passed and nothing came.
bool driver::wait_for_outside(nanoseconds limit)
{
    session.poller().prepare_to_wait();
    scheduler.listen(true);
    const std::size_t queued = ready.entries().size();
    const bool came = !scheduler.collect() || ready.entries().size() != queued || holds->take_release() ||
                      armed_from_outside_.exchange(false);
    const bool woken = session.poller().wait(came ? nanoseconds::zero() : limit);
    scheduler.listen(false);
    session.throw_reported();
    return came || woken;
}

void driver::wait_for_holds()
{
    nanoseconds limit{};
    for (const auto& hold : holds->holds())
        limit = std::max(limit, hold.limit);
    if (!wait_for_outside(limit))
        throw_hold_timeout(limit);
}

/// `timed` if the call looks like the end of `io_context::run_for`.
void driver::note_empty_poll(bool timed)
{
    // That loop rounds what is left down to microseconds, so in its last one it reads the clock and polls, for ever.
    constexpr std::uint64_t patience = 64;
    constexpr std::uint64_t nanoseconds_lost = 1000;

    if (now() != polled_at_)
        empty_polls_ = 0;
    ++empty_polls_;
    session.clock().reads = 0;
    if (timed && empty_polls_ > patience && empty_polls_ <= patience + nanoseconds_lost)
        session.clock().move_to(now() + nanoseconds(1));
    polled_at_ = now();

    if (empty_polls_ > std::max(session.options().handler_budget, patience + nanoseconds_lost)) {
        empty_polls_ = 0;
        throw_polling();
    }
}

[[gnu::always_inline]] inline void driver::count_handler()
{
    if (now() != instant_) {
        instant_ = now();
        handlers_this_instant_ = 0;
    }
    if (++handlers_this_instant_ > session.options().handler_budget) [[unlikely]] {
        handlers_this_instant_ = 0;
        throw_spinning();
    }
}

/// A call that will end at a time needs no budget, unless slow handlers have carried the clock past that time.
[[gnu::always_inline]] inline void driver::count_move(const drive_request& request, bool timer)
{
    const nanoseconds time = now();
    if ((time == last_move_ && !timer) || (request.until != never && time <= request.until))
        return;
    moves_ += std::exchange(last_move_, time) != time ? 1U : 0U;
    timers_fired_ += timer ? 1U : 0U;
    const std::uint64_t spent = std::max(moves_, timers_fired_);
    if (spent > session.options().timer_budget) [[unlikely]] {
        moves_ = timers_fired_ = 0;
        throw_endless();
    }
    if (spent % timers_between_looks == 0) [[unlikely]]
        look_at_real_time(spent);
}

void driver::timer_armed()
{
    if (sim::this_thread.live == &session) {
        session.clock().reads = 0;
        scheduler.catch_up();
        timers.adopt(varied ? varied->chain_for_timer() : no_chain);
    } else {
        timers.adopt(no_chain);
        armed_from_outside_ = true;
        session.poller().wake();
    }
}

void driver::descriptor_added(void* state)
{
    reactor.note_registration(state);
}

bool driver::replaces_thread(void* (*start)(void*), void* argument)
{
    return replace_resolver_thread(session, start, argument);
}

} // namespace lockstep::detail
