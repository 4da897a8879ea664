#include "sim/threads/scheduler.hpp"

#include "sim/decider.hpp"
#include "sim/files/socket_file.hpp"
#include "sim/files/timer_file.hpp"
#include "sim/threads/abandoned.hpp"
#include "sim/threads/registry.hpp"
#include "sim/threads/thread_reports.hpp"

#include <cmath>

namespace lockstep::sim {
namespace {

/// After this many times its free effort, a member that never blocks is taken to be waiting, and not working.
constexpr std::uint64_t patience = 16;

/// Whether `first` waits, through the holders of locks and the threads that are joined, for itself. One that locks a
/// mutex twice is left out, since Linux lets another thread unlock that.
bool waits_in_a_cycle(const thread& first, int most_threads)
{
    const thread* next = &first;
    for (int length = 1; length <= most_threads; ++length) {
        const wait* const blocking = next->status == thread_status::blocked ? next->waiting : nullptr;
        if (blocking == nullptr || !blocking->terms.holder || blocking->terms.until.finite())
            return false;
        next = blocking->terms.holder();
        if (next == nullptr || next == &first)
            return next != nullptr && length > 1;
    }
    return false;
}

void show_session(thread& member, session* shared) noexcept
{
    if (thread_state* const state = member.state) {
        state->live = shared;
        state->context = nullptr;
        state->refresh();
    }
}

} // namespace

scheduler::scheduler(sim::session& shared)
    : session_(shared),
      owner_(registry::self()),
      owners_record_(owner_.shared_from_this()),
      free_effort_(std::max<std::uint64_t>(shared.options().handler_budget / 4, 1 << 14)),
      outside_(*this)
{
    waiters::prepare();
    live_ = this;
    admit(owner_);
    running_ = &owner_;
    owner_.turn_left = 1;
    owner_.has_run = true;
    plain_turn_left_ = turn_length;
}

void scheduler::close() noexcept
{
    if (live_ != this)
        return;
    timer_file::leave_simulation();
    socket_file::leave_simulation();
    for (const thread& member : members_)
        if (member.status == thread_status::blocked)
            member.waiting->terms.until = member.waiting->terms.until.made_real();
    live_ = nullptr;

    while (!members_.empty()) {
        thread& member = members_.front();
        member.role = &member == &owner_ && !member.lasting ? thread_role::outsider : thread_role::survivor;
        member.lasting = member.is_survivor();
        member.host = nullptr;
        member.in_queue.unlink();
        member.in_group.unlink();
        show_session(member, nullptr);
        member.bell.ring();
        if (member.status == thread_status::abandoned)
            continue;

        registry::others().push_back(member);
        if (member.status != thread_status::blocked) {
            member.status = thread_status::running;
            continue;
        }
        wait& blocking = *member.waiting;
        blocking.timeout.reset();
        blocking.in_list.unlink();
        if (blocking.terms.holder || blocking.terms.retries || blocking.terms.is_verb) // a survivor waits otherwise
            blocking.end(wake_reason::woken);
    }
}

void scheduler::admit(thread& joining) noexcept
{
    joining.role = thread_role::member;
    joining.number = ++last_number_;
    joining.looked_up_names = joining.used_sockets = joining.woke_spuriously = joining.owes_turn = false;
    joining.varied = session_.variation != nullptr;
    if (joining.varied && joining.lasting && &joining != &owner_)
        joining.has_run ? session_.variation->note_survivor() : session_.variation->note_first_use();
    note_progress(joining);
    joining.in_group.unlink();
    members_.push_back(joining);
    show_session(joining, &session_);
    if (joining.waiting != nullptr && keeps_watch(joining))
        joining.bell.ring();
}

void scheduler::make_ready(thread& member) noexcept
{
    member.status = thread_status::ready;
    ready_.push_back(member);
    if (idling_)
        outside_.ring();
    else if (running_ == nullptr)
        member.bell.ring_on_unlock();
}

void scheduler::set_timeout(wait& blocking)
{
    if (const deadline until = blocking.terms.until; until.finite() && !until.is_real())
        blocking.timeout.emplace(timers).set(until.elapsed(), [&blocking] { blocking.end(wake_reason::timed_out); });
}

void scheduler::block(wait& blocking) noexcept
{
    thread& self = blocking.waiter;
    note_progress(self);
    set_timeout(blocking);
    outside_.add_if_concerned(blocking);
    if (blocking.terms.settles) // the owner comes last, since the others may go on to do more at this instant
        settling_.insert(std::ranges::find(settling_, &owner_, [](wait& each) { return &each.waiter; }), blocking);
    if (blocking.terms.holder && waits_in_a_cycle(self, last_number_))
        maybe_in_cycle_ = &self;
    choices_.end_move(self);
    hand_over();
}

void scheduler::leave(thread& self) noexcept
{
    const bool watched = keeps_watch(self);
    self.in_group.unlink();
    self.status = thread_status::blocked;
    if (members_.empty()) // the owner has ended too, as a main thread may with pthread_exit()
        return close();
    if (maybe_in_cycle_ == &self)
        maybe_in_cycle_ = nullptr;
    for (auto each = members_.begin(); watched && each != members_.end() && keeps_watch(*each); ++each)
        each->bell.ring();
    choices_.end_move(self);
    hand_over();
}

void scheduler::send_away(thread& member, thread_status status, const char* action, bool paces) noexcept
{
    member.status = status;
    member.away_for = action;
    member.paces_clock = paces;
    member.turn_left = 0;
    outside_.add_away(member);
    running_ = nullptr;
    choices_.end_move(member);
    if (thread* const next = choices_.pick())
        return give_turn(*next);

    // The caller has a call to make, so another must look for what comes next.
    const auto parked = std::ranges::find(members_, thread_status::blocked, &thread::status);
    if (parked != members_.end())
        parked->bell.ring_on_unlock();
}

bool scheduler::take_over_if_unattended() noexcept
{
    if (running_ != nullptr || idling_)
        return false;
    hand_over();
    return true;
}

void scheduler::come_back(thread& self) noexcept
{
    self.status = thread_status::ready;
    self.in_queue.unlink();
    returned_.push_back(self);
    outside_.note_answer(nullptr);
    outside_.ring();
}

void scheduler::admit_returned() noexcept
{
    ready_.splice(ready_.end(), returned_);
}

void scheduler::hand_over() noexcept
{
    running_ = nullptr;
    thread* next = nullptr;
    while (next == nullptr && live_ == this && !choices_.cuts_off()) {
        idling_ = true;
        while (live_ == this && ready_.empty())
            go_on_when_idle();
        idling_ = false;
        if (live_ != this)
            return;

        const long_run::finding found = turns_this_instant_.count(session_.options().handler_budget);
        if (found != long_run::finding::nothing) [[unlikely]]
            report_endless_turns(*this, found);
        if (live_ == this)
            next = choices_.pick();
    }
    if (next != nullptr)
        give_turn(*next);
}

void scheduler::give_turn(thread& next) noexcept
{
    next.in_queue.unlink();
    next.status = thread_status::running;
    running_ = &next;
    ++turns_;
    next.owes_turn = false;
    plain_turn_left_ = turn_length;
    next.turn_left = turn_length;
    next.has_run = true;

    if (session_.log().recording())
        session_.log().add_step({.time = clock().now(), .kind = step_kind::thread, .thread = next.number});
    if (session_.variation != nullptr)
        session_.variation->begin_step(static_cast<std::size_t>(next.number));
    if (&next != this_thread.self)
        next.bell.ring_on_unlock();
}

/// Lets all happen that is due by now. Returns true if a member is ready.
bool scheduler::catch_up() noexcept
{
    if (session_.sockets)
        socket_file::catch_up(session_);
    timers.run_until(clock().now());
    outside_.poll();
    return !ready_.empty();
}

nanoseconds scheduler::next_deadline() const noexcept
{
    const nanoseconds network = session_.sockets ? session_.sockets->next_event().value_or(never) : never;
    const nanoseconds next = std::min({timers.next().value_or(never), doubts.next().value_or(never), network});
    return next <= clock().horizon() ? next : never;
}

/// No member is ready. Takes one step towards making one so.
void scheduler::go_on_when_idle() noexcept
{
    admit_returned();
    if (catch_up())
        return;
    if (thread* const suspect = std::exchange(maybe_in_cycle_, nullptr);
        suspect != nullptr && waits_in_a_cycle(*suspect, last_number_))
        return report_cycle(*this);

    if (choices_.ends_slowness_early())
        return;

    const nanoseconds next = settling_.empty() ? next_deadline() : clock().now();
    if (doubts.next() && (next == doubts.next() || !settling_.empty()))
        return doubts.run_next();

    const nanoseconds gap = next != never ? next - clock().now() : never;
    if (outside_.keeps_clock(gap))
        return outside_.pass_real_time();

    // Only here, since how often the lines above are passed depends on real time.
    if (!ready_.empty() || live_ != this || choices_.sweeps_when_idle())
        return;
    if (!settling_.empty())
        return settling_.front().end(wake_reason::timed_out);
    if (next == never)
        return report_deadlock(*this);

    // An owner that waits until a later time will get there, however many timers lie on the way.
    const wait* const owners = owner_.waiting;
    const bool bounded = owners != nullptr && owners->timeout && owners->terms.until.elapsed() > next;

    // Linux always wakes a thread after its deadline, and unedited code tests for that with `<`. A test that was
    // written for lockstep wants exact times.
    const nanoseconds lateness = std::chrono::microseconds(session_.host != nullptr ? 1 : 0);
    move_clock(std::min(net::later(next, lateness), clock().horizon()));
    spin_.reset();
    if (const auto found =
            bounded ? bounded_moves_.count(long_run::no_budget) : moves_.count(session_.options().timer_budget);
        found != long_run::finding::nothing) [[unlikely]]
        report_endless_timers(*this, found);
}

void scheduler::move_clock(nanoseconds time) noexcept
{
    session_.clock().move_to(time);
    if (session_.host != nullptr)
        session_.host->clock_moved(time);
    turns_this_instant_.reset();
    outside_.note_move();
}

bool scheduler::is_spinning(const thread& member) const noexcept
{
    return member.effort.load(std::memory_order_relaxed) > free_effort_;
}

/// Whether the plain schedule ends the turn of `self` at this call.
bool scheduler::yields(thread& self, activity last) noexcept
{
    if (last == activity::yield || is_spinning(self))
        return true;

    // An allocator or a logger reads the clock under locks that we cannot see. A thread that holds a lock would only
    // make the others wait for it.
    constexpr std::int64_t longest_turn = 64 * turn_length;
    return last != activity::clock && (self.held_count == 0 || plain_turn_left_ < -longest_turn);
}

void scheduler::end_turn(thread& self, activity last) noexcept
{
    // What is done once in a process must not shift the turns of the first run that does it.
    if (self.initialisers != 0 && last != activity::yield && !is_spinning(self)) {
        self.turn_left += static_cast<std::uint16_t>(last);
        return;
    }

    bool over = false;
    if (!choices_.cuts_off() && last != activity::release && self.turn_left <= 0) {
        plain_turn_left_ -= turn_length - self.turn_left.exchange(turn_length);
        over = (plain_turn_left_ <= 0 || self.owes_turn) && yields(self, last);
    }
    if (over) {
        plain_turn_left_ = turn_length;
        self.owes_turn = false;
        catch_up();
        if (is_spinning(self))
            charge(self);
    }

    if (live_ == this) {
        thread* const next = choices_.pick_at_call(self, last, over);
        if (next == nullptr)
            hand_over();
        else if (next != &self)
            give_turn(*next);
    }

    // A yield that lets another run may be a step of work that they share, so most of it is taken back.
    if (last == activity::yield && running_ != &self)
        self.effort = self.effort - std::min<std::uint64_t>(self.effort, static_cast<unsigned>(last) * 3 / 4);
    park(self);
}

/// Moves the clock for a member that keeps making calls and never blocks, as real time would pass. For a long while the
/// charge is about what the calls really cost, so that honest work meets no timeout. Then it doubles again and again,
/// so that even a long wait is soon over.
void scheduler::charge(thread& spinner) noexcept
{
    const std::uint64_t effort = spinner.effort.load(std::memory_order_relaxed);
    if (effort <= spinner.effort_charged)
        return;
    const std::uint64_t units = effort - std::max(std::exchange(spinner.effort_charged, effort), free_effort_);
    const std::uint64_t working_effort = patience * free_effort_;
    if (std::exchange(spinner.moved_bytes, false) && effort > working_effort / 2)
        spinner.effort = spinner.effort_charged = working_effort / 2;
    admit_returned();
    if (!std::ranges::all_of(ready_, [&](const thread& each) { return is_spinning(each); }))
        return;
    if (spin_.count(long_run::no_budget) == long_run::finding::slow)
        report_spin(*this, spinner, long_run::finding::slow);

    // A loop that only waits is as good as blocked, and whoever is settling wants no time to pass.
    const std::uint64_t waiting_effort = std::max(spinner.effort_charged, working_effort) - working_effort;
    if (!settling_.empty())
        return waiting_effort != 0 ? settling_.front().end(wake_reason::timed_out) : void();

    const nanoseconds next = next_deadline();
    if (next != never && next == doubts.next())
        return doubts.run_next();

    const double doublings = static_cast<double>(waiting_effort) * 8 / static_cast<double>(free_effort_);
    const double cost = static_cast<double>(units) * 16 * std::exp2(std::min(doublings, 64.0));
    const nanoseconds room = std::min(next, clock().horizon()) - clock().now();
    const nanoseconds length = cost < static_cast<double>(room.count()) ? nanoseconds(std::llround(cost)) : room;

    // Without a deadline or a look at the clock, no length of time would end it.
    const bool ends_with_time = (next != never || spinner.read_clock) && doublings < 64;

    // A look at the clock before a long piece of work does not make that a loop which waits for time.
    constexpr std::uint64_t longest_lap = 1 << 16;
    if (effort / longest_lap != (effort - units) / longest_lap)
        spinner.read_clock = false;
    if (ends_with_time && !outside_.keeps_clock(length))
        move_clock(clock().now() + length);

    // An outsider may have answered just before it ended, which the loop must get to see.
    constexpr int turns_to_notice = 1024;
    turns_to_notice_answer_ = outside_.may_answer() ? turns_to_notice : std::max(turns_to_notice_answer_ - 1, 0);

    if (clock().now() == next) {
        // That may be what it was waiting for, so what it does next is free.
        constexpr std::uint64_t respite = 2048;
        spin_.reset();
        spinner.effort_charged = std::min(spinner.effort_charged, effort - units);
        spinner.effort = spinner.effort_charged - respite;
        if (const auto found = moves_.count(session_.options().timer_budget); found != long_run::finding::nothing)
            report_endless_timers(*this, found);
        if (live_ == this)
            catch_up();
    } else if (doublings >= 64 && (turns_to_notice_answer_ == 0 || spin_.age() > session_.options().real_time_limit)) {
        note_progress(spinner);
        spin_.reset();
        report_spin(*this, spinner, long_run::finding::exhausted);
    }
}

void scheduler::set_system_time(nanoseconds since_epoch)
{
    session_.clock().set_system_time(since_epoch);
    for (thread& member : members_)
        if (member.status == thread_status::blocked && member.waiting->terms.until.on == deadline::clock::wall)
            set_timeout(*member.waiting);
    timer_file::wall_clock_was_set();
}

void scheduler::give_up(std::exception_ptr error) noexcept
{
    if (owner_.status == thread_status::blocked && owner_.waiting != nullptr && owner_.waiting->terms.is_verb) {
        verdict_ = std::move(error);
        owner_.waiting->end(wake_reason::stuck);
        owner_.in_queue.unlink();
        ready_.push_front(owner_);
        return;
    }
    abandon(*this, std::move(error));
}

bool scheduler::keeps_watch(const thread& member) const noexcept
{
    constexpr int watchers = 3;
    auto each = members_.begin();
    for (int count = 0; count < watchers && each != members_.end(); ++count, ++each)
        if (&*each == &member)
            return true;
    return false;
}

void scheduler::watch() noexcept
{
    if (running_ != nullptr)
        watchdog_.look(*this, *running_, turns_);
}

} // namespace lockstep::sim
