#include "core/asio_adapter/timer_table.hpp"

#include "core/asio_adapter/brief_lock.hpp"
#include "core/asio_adapter/private_access.hpp"
#include "core/asio_adapter/timer_deadline.hpp"
#include "core/timer_heap.hpp"
#include "sim/files/heartbeat.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(detail/chrono_time_traits.hpp)
#include LOCKSTEP_ASIO_HEADER(detail/timer_queue.hpp)
#include LOCKSTEP_ASIO_HEADER(wait_traits.hpp)
#if LOCKSTEP_ASIO_MACRO(VERSION) < 103600
#include LOCKSTEP_ASIO_HEADER(detail/timer_queue_ptime.hpp)
#endif

#include <boost/container/small_vector.hpp>
#include <boost/container/static_vector.hpp>

#include <forward_list>
#include <typeinfo>

namespace lockstep::detail {
namespace {

using asio::detail::epoll_reactor;
using asio::detail::timer_queue_base;
using asio::detail::wait_op;
using steady_traits =
    asio::detail::chrono_time_traits<std::chrono::steady_clock, asio::wait_traits<std::chrono::steady_clock>>;

#if LOCKSTEP_ASIO_MACRO(VERSION) >= 103600
using steady_queue = asio::detail::timer_queue<steady_traits, asio::execution_context::allocator<void>>;
#else
using steady_queue = asio::detail::timer_queue<steady_traits>;
#endif

LOCKSTEP_EXPOSE(reactor_mutex, epoll_reactor::mutex_);
LOCKSTEP_EXPOSE(queue_set, epoll_reactor::timer_queues_);
LOCKSTEP_EXPOSE(first_queue, asio::detail::timer_queue_set::first_);
LOCKSTEP_EXPOSE(next_queue, timer_queue_base::next_);
LOCKSTEP_EXPOSE(steady_list, steady_queue::timers_);
LOCKSTEP_EXPOSE(steady_heap, steady_queue::heap_);
LOCKSTEP_EXPOSE(data_waits, steady_queue::per_timer_data::op_queue_);
LOCKSTEP_EXPOSE(data_index, steady_queue::per_timer_data::heap_index_);
LOCKSTEP_EXPOSE(data_next, steady_queue::per_timer_data::next_);
LOCKSTEP_EXPOSE(data_previous, steady_queue::per_timer_data::prev_);

#if LOCKSTEP_ASIO_MACRO(VERSION) < 103600 && LOCKSTEP_ASIO_MACRO(HAS_BOOST_DATE_TIME) &&                               \
    (LOCKSTEP_ASIO_MACRO(VERSION) < 103400 || !defined(BOOST_ASIO_NO_DEPRECATED))
#define LOCKSTEP_HAS_PTIME_QUEUE
using ptime_queue = asio::detail::timer_queue<asio::time_traits<boost::posix_time::ptime>>;
LOCKSTEP_EXPOSE(ptime_inner, ptime_queue::impl_);
#endif

// No member that we touch depends on the queue's clock, so every queue and timer is read as the steady one. Each
// pointer passes through here, where the optimiser can no longer tell that it named another type.
template <class To, class From>
To* punned(From* pointer) noexcept
{
    void* address = pointer;
    __asm__ volatile("" : "+r"(address) : : "memory");
    return static_cast<To*>(address);
}

using timer_data = steady_queue::per_timer_data;
constexpr std::size_t in_no_heap = std::numeric_limits<std::size_t>::max();

/// The head of a queue's list of timers, newest first.
__attribute__((no_sanitize("vptr"))) timer_data*& list_of(timer_queue_base* queue,
                                                          [[maybe_unused]] bool steady) noexcept
{
#if defined(LOCKSTEP_HAS_PTIME_QUEUE)
    if (!steady && typeid(*queue) == typeid(ptime_queue))
        queue = &(static_cast<ptime_queue*>(queue)->*ptime_inner);
#endif
    return punned<steady_queue>(queue)->*steady_list;
}

} // namespace

struct timer_table::link
{
    timer_data place;
    link* next_spare = nullptr;
    nanoseconds due_on_wall{}; // its true deadline, while a set wall clock has gone unnoticed
    nanoseconds armed_at{};
    bool on_wall_clock = false;
    bool steady = false;

    /// Null once the timer has been cancelled.
    [[nodiscard]] timer_data* armed() const noexcept { return place.*data_next; }

    [[nodiscard]] const operation* first_wait() const noexcept
    {
        return armed() != nullptr ? opaque((armed()->*data_waits).front()) : nullptr;
    }
};

struct timer_table::state
{
    struct known_queue
    {
        timer_queue_base* queue;
        const std::type_info* type;
        timer_data** list;
        bool steady;
        bool foreign_clock;
    };

    state(timer_table& table, epoll_reactor& owner, const sim::virtual_clock& time)
        : earliest(table.earliest_), has_foreign_clock(table.has_foreign_clock_), reactor(owner), clock(time)
    {
        for (link& each : first_links)
            release(&each);
    }

    // Queues are added at the front. One goes again if two threads have made the same service at once.
    void learn_queues()
    {
        const timer_queue_base* queue = reactor.*queue_set.*first_queue;
        const known_queue* known = queues.data();
        const known_queue* const end = known + queues.size();
        for (; known != end && known->queue == queue && known->type == &typeid(*queue); ++known)
            queue = queue->*next_queue;
        if (known != end || queue != nullptr) [[unlikely]]
            learn_queues_afresh();
    }

    [[gnu::noinline]] void learn_queues_afresh()
    {
        const auto earlier = std::exchange(queues, {});
        for (timer_queue_base* queue = reactor.*queue_set.*first_queue; queue != nullptr; queue = queue->*next_queue) {
            const std::type_info& type = typeid(*queue);
            const bool foreign_clock = std::ranges::any_of(
                earlier, [&](const known_queue& each) { return each.foreign_clock && *each.type == type; });
            const bool steady = type == typeid(steady_queue);
            queues.push_back({queue, &type, &list_of(queue, steady), steady, foreign_clock});
        }
    }

    /// Takes over the first timer of `known`, and returns its deadline. That is `never` if its clock is not ours.
    [[gnu::always_inline]] nanoseconds adopt_from(known_queue& known, chain_id chain)
    {
        if (!known.steady || sim::this_thread.clock != &clock.state()) [[unlikely]]
            return adopt_by_probing(known, chain);
        const nanoseconds expiry = (static_cast<steady_queue*>(known.queue)->*steady_heap)[0].time_.time_since_epoch();
        const nanoseconds start = clock.state().steady_start;
        const nanoseconds deadline =
            expiry > start + clock.horizon() ? never : std::max(expiry, nanoseconds::min() + start) - start;
        take_over(known, deadline, chain);
        return deadline;
    }

    [[gnu::noinline]] nanoseconds adopt_by_probing(known_queue& known, chain_id chain)
    {
        const std::optional<nanoseconds> deadline = sim::this_thread.clock != &clock.state()
                                                        ? deadline_from_outside(*known.queue)
                                                        : probe_deadline(*known.queue, clock.state(), clock.horizon());
        if (deadline)
            take_over(known, *deadline, chain);
        else
            has_foreign_clock = known.foreign_clock = true;
        return deadline.value_or(never);
    }

    // A thread on the real clock has armed it, so it waits for as long as that clock says. An expiry that is long past
    // there must have been set on the virtual clock.
    [[gnu::noinline]] std::optional<nanoseconds> deadline_from_outside(const timer_queue_base& queue) const
    {
        const nanoseconds now = clock.now();
        const sim::clock_state real{sim::real_now(CLOCK_MONOTONIC) - now, sim::real_now(CLOCK_REALTIME) - now, now};
        const nanoseconds latest_start = std::max({real.system_start, real.steady_start, nanoseconds::zero()});
        const nanoseconds horizon = std::min(clock.horizon(), never - std::chrono::years(1) - latest_start);
        if (const auto deadline = probe_deadline(queue, real, horizon);
            !deadline || *deadline > now - std::chrono::seconds(1))
            return deadline;
        return probe_deadline(queue, {clock.state().steady_start, clock.state().system_start, now}, clock.horizon());
    }

    [[gnu::noinline]] bool follows_wall_clock(const known_queue& known, nanoseconds deadline) const
    {
        sim::clock_state set_back = clock.state();
        set_back.system_start -= std::chrono::hours(1);
        return probe_deadline(*known.queue, set_back, clock.horizon()) != deadline;
    }

    // With no list to walk, this only empties the heap.
    [[gnu::noinline]] static void empty_heap(const known_queue& known)
    {
        asio_queue none;
        *known.list = nullptr;
        punned<timer_queue_base>(known.queue)->get_all_timers(none);
    }

    [[gnu::always_inline]] void take_over(const known_queue& known, nanoseconds deadline, chain_id chain)
    {
        const bool on_wall_clock =
            !known.steady && sim::this_thread.member != nullptr && follows_wall_clock(known, deadline);
        timer_data* const armed = *known.list;
        timer_data* const others = armed->*data_next; // those that expire at infinity, which have no place in a heap
        if (others != nullptr)
            others->*data_previous = nullptr;

        if (known.steady)
            (static_cast<steady_queue*>(known.queue)->*steady_heap).clear();
        else
            empty_heap(known);
        *known.list = others;

        link* const neighbour = acquire();
        adopted = neighbour;
        neighbour->on_wall_clock = on_wall_clock;
        neighbour->steady = known.steady;
        if (on_wall_clock) [[unlikely]] {
            neighbour->due_on_wall = deadline;
            neighbour->armed_at = clock.now();
        }
        neighbour->place.*data_next = armed;
        armed->*data_previous = &neighbour->place;
        armed->*data_next = nullptr;
        armed->*data_index = in_no_heap;
        insert({deadline, ++last_sequence, neighbour, chain});
    }

    [[gnu::always_inline]] void insert(const timer& entry)
    {
        if (heap.size() >= sweep_at)
            drop_cancelled();
        heap.push(entry);
        publish();
    }

    [[gnu::always_inline]] timer pop()
    {
        const timer first = heap.front();
        heap.pop();
        if (heap.size() > heap.children)
            prefetch_next();
        publish();
        return first;
    }

    // Firing follows three pointers, and among thousands of timers each is a cache miss.
    void prefetch_next() noexcept
    {
        for (const timer& each : heap.all().subspan(1, heap.children))
            __builtin_prefetch(each.neighbour);
        __builtin_prefetch(heap.front().neighbour->armed());
    }

    /// The first timer that is still armed, or null.
    [[gnu::always_inline]] const timer* first()
    {
        while (!heap.empty() && heap.front().neighbour->armed() == nullptr) [[unlikely]]
            drop_first();
        return heap.empty() ? nullptr : &heap.front();
    }

    [[gnu::noinline]] void drop_first() { release(pop().neighbour); }

    [[gnu::always_inline]] bool has_due(nanoseconds time)
    {
        return !heap.empty() && heap.front().deadline <= time && first() != nullptr && heap.front().deadline <= time;
    }

    // Nobody tells us of a cancellation, so entries are swept out whenever their number has doubled.
    [[gnu::noinline]] void drop_cancelled()
    {
        heap.erase_if([&](const timer& each) {
            if (each.neighbour->armed() != nullptr)
                return false;
            release(each.neighbour);
            return true;
        });
        sweep_at = 2 * heap.size() + 64;
    }

    void fire(const timer& due, ready_queue& ready)
    {
        if (timer_data* armed = due.neighbour->armed()) {
            for (auto& waits = armed->*data_waits; !waits.empty(); waits.pop()) {
                waits.front()->ec_ = {};
                ready.push({opaque(waits.front()), due.chain, step_kind::timer});
            }
            if (due.neighbour->steady && has_room_for_fired()) {
                armed->*data_index = 0;
                return fired.push_back(due);
            }
            armed->*data_previous = nullptr;
        }
        release(due.neighbour);
    }

    bool has_room_for_fired()
    {
        while (!fired.empty() && fired.back().neighbour->armed() == nullptr) {
            release(fired.back().neighbour);
            fired.pop_back();
        }
        if (fired.size() < fired.capacity())
            return true;
        const auto gone = std::ranges::find(fired, nullptr, [](const timer& each) { return each.neighbour->armed(); });
        if (gone == fired.end())
            return false;
        release(gone->neighbour);
        fired.erase(gone);
        return true;
    }

    /// Takes over a timer that has fired and is now waited on again. Returns its deadline, or `never` if there is none.
    [[gnu::noinline]] nanoseconds take_over_fired(chain_id chain)
    {
        const auto found = std::ranges::find_if(fired, [](const timer& each) { return each.neighbour->first_wait(); });
        if (found == fired.end())
            return never;
        const timer again{found->deadline, ++last_sequence, found->neighbour, chain};
        fired.erase(found);
        adopted = again.neighbour;
        adopted->armed()->*data_index = in_no_heap;
        insert(again);
        return again.deadline;
    }

    [[gnu::noinline]] void fire_foreign(ready_queue& ready)
    {
        for (const known_queue& known : queues) {
            if (!known.foreign_clock)
                continue;
            asio_queue due;
            for (known.queue->get_ready_timers(due); !due.empty(); due.pop())
                ready.push({opaque(due.front()), no_chain, step_kind::timer});
        }
    }

    void publish() noexcept { earliest.store(heap.empty() ? never : heap.front().deadline, std::memory_order_relaxed); }

    link* acquire() { return spare != nullptr ? std::exchange(spare, spare->next_spare) : add_links(); }

    [[gnu::noinline]] link* add_links()
    {
        for (link& each : more_links.emplace_front())
            release(&each);
        return std::exchange(spare, spare->next_spare);
    }

    void release(link* unused) noexcept { unused->next_spare = std::exchange(spare, unused); }

    std::atomic<nanoseconds>& earliest;
    std::atomic<bool>& has_foreign_clock;
    epoll_reactor& reactor;
    const sim::virtual_clock& clock;

    // Guarded by the reactor's lock.
    boost::container::small_vector<known_queue, 4> queues;
    timer_heap<timer> heap;

    // Until a timer that has fired is set or cancelled, its destructor still calls the reactor. So the first few stay
    // linked, to be named if they outlive it. Each claims the top of Asio's empty heap, so a new wait is announced.
    boost::container::static_vector<timer, 8> fired;

    std::size_t sweep_at = 64;
    std::uint64_t last_sequence = 0;
    std::array<link, 4> first_links;
    std::forward_list<std::array<link, 16>> more_links;
    link* spare = nullptr;
    link* adopted = nullptr;
    bool closed = false;
};

timer_table::timer_table(const reactor_port& reactor, const sim::virtual_clock& clock)
    : state_(std::make_unique<state>(*this, reactor.reactor(), clock))
{}

timer_table::~timer_table() = default;

nanoseconds timer_table::adopt(chain_id chain)
{
    nanoseconds adopted = never;
    if (state_->closed)
        return adopted;
    state_->learn_queues();
    for (state::known_queue& known : state_->queues) {
        if (known.foreign_clock || *known.list == nullptr || *known.list->*data_index == in_no_heap)
            continue;
        adopted = std::min(adopted, state_->adopt_from(known, chain));
    }
    return adopted != never ? adopted : state_->take_over_fired(chain);
}

void timer_table::fire_due(nanoseconds time, ready_queue& ready)
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    while (state_->has_due(time))
        state_->fire(state_->pop(), ready);
    if (has_foreign_clock_.load(std::memory_order_relaxed))
        state_->fire_foreign(ready);
}

nanoseconds timer_table::next_deadline()
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    const timer* first = state_->first();
    return first != nullptr ? first->deadline : never;
}

chain_id timer_table::next_chain()
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    const timer* first = state_->first();
    return first != nullptr ? first->chain : no_chain;
}

void timer_table::take_due(nanoseconds time, std::vector<timer>& due, ready_queue& ready)
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    while (state_->has_due(time))
        due.push_back(state_->pop());
    state_->fire_foreign(ready);
}

void timer_table::fire(const timer& due, ready_queue& ready)
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    state_->fire(due, ready);
}

void timer_table::shift_wall_clock(nanoseconds shift)
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    const nanoseconds now = state_->clock.now();
    const timer* const first = state_->first();
    const nanoseconds next_wake = first != nullptr ? first->deadline : never;
    for (timer& each : state_->heap.all()) {
        link& place = *each.neighbour;
        if (!place.on_wall_clock || each.deadline == never)
            continue;
        const nanoseconds beat = now + sim::heartbeat::period - (now - place.armed_at) % sim::heartbeat::period;
        place.due_on_wall = std::min(place.due_on_wall, never + std::min(shift, nanoseconds::zero())) - shift;
        each.deadline = std::max(place.due_on_wall, std::min(next_wake, beat));
    }
    state_->heap.reorder();
    state_->publish();
}

void timer_table::put_back(const timer& due)
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    state_->insert(due);
}

std::vector<timer_wait> timer_table::waits()
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    state_->heap.reorder();

    std::vector<timer_wait> found;
    const auto add_waits = [&](timer_data& armed, nanoseconds deadline) {
        for (wait_op* each : operations_in(armed.*data_waits))
            found.push_back({deadline, opaque(each)});
    };
    for (const timer& each : state_->heap.all())
        if (timer_data* armed = each.neighbour->armed())
            add_waits(*armed, each.deadline);

    state_->learn_queues();
    for (const state::known_queue& known : state_->queues)
        for (timer_data* left = *known.list; left != nullptr; left = left->*data_next)
            add_waits(*left, never);
    return found;
}

const operation* timer_table::first_wait(const timer& due) const noexcept
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    return due.neighbour->first_wait();
}

const operation* timer_table::adopted_wait() const noexcept
{
    return state_->adopted != nullptr ? state_->adopted->first_wait() : nullptr;
}

// The timers stay linked, so each one's destructor tells its neighbour that it has gone.
void timer_table::close(ready_queue& doomed)
{
    const brief_lock lock(state_->reactor.*reactor_mutex);
    state_->closed = true;
    state_->heap.reorder(); // as a report may have done already
    for (const timer& each : state_->fired)
        if (timer_data* armed = each.neighbour->armed())
            armed->*data_index = in_no_heap;
    for (const timer& each : state_->heap.all())
        if (timer_data* armed = each.neighbour->armed())
            for (auto& waits = armed->*data_waits; !waits.empty(); waits.pop())
                doomed.push({opaque(waits.front())});
}

std::vector<nanoseconds> timer_table::release_survivors()
{
    std::vector<nanoseconds> deadlines;
    for (const timer& each : state_->fired)
        state_->heap.push(each);
    for (const timer& each : state_->heap.all()) {
        if (timer_data* armed = each.neighbour->armed()) {
            armed->*data_previous = nullptr;
            deadlines.push_back(each.deadline);
        }
    }
    std::ranges::sort(deadlines);
    return deadlines;
}

} // namespace lockstep::detail
