#include "asio_layout/reactor_view.hpp"

#include "symbols/memory.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <utility>

namespace lockstep::detail {
namespace {

using std::chrono::nanoseconds;

/// A timer's place in its heap follows its queue of operations.
constexpr std::uintptr_t heap_index = size_of_queue;

/// What is added to the key of a timer that is late: days in any of the units.
constexpr std::int64_t postponement = std::int64_t{1} << 50;

/// Removes the first of a heap, and leaves equal keys in the order that Asio does.
template <class Entry>
void pop_as_asio_does(std::vector<Entry>& heap)
{
    heap.front() = heap.back();
    heap.pop_back();
    for (std::size_t parent = 0, child = 1; child < heap.size(); parent = child, child = 2 * child + 1) {
        child += child + 1 < heap.size() && heap[child + 1].key <= heap[child].key ? 1U : 0U;
        if (heap[parent].key < heap[child].key)
            break;
        std::swap(heap[parent], heap[child]);
    }
}

} // namespace

reactor_view::reactor_view(std::uintptr_t address, std::uintptr_t task, std::uintptr_t timerfd_member) noexcept
    : address_(address), task_(task), scheduler_(symbols::word_at(task + word_size)), timerfd_member_(timerfd_member)
{}

// A reactor is a service, then a task, and then points to a scheduler, which is a service of the same context.
std::optional<reactor_view> reactor_view::around(std::uintptr_t timerfd_member)
{
    constexpr std::uintptr_t longest_lock = 12 * word_size;

    constexpr std::uintptr_t most_before_interrupter = longest_lock + 6 * word_size;

    // Each read is a system call, so all that may be the reactor's is read at once, if it can be.
    const std::uintptr_t interrupter = (timerfd_member - interrupter_to_timerfd) / word_size * word_size;
    const std::uintptr_t first = interrupter - most_before_interrupter;
    const std::vector<std::uintptr_t> words = symbols::words_at(first, most_before_interrupter / word_size);
    const auto word_at = [&](std::uintptr_t address) {
        const std::size_t index = (address - first) / word_size;
        return index < words.size() ? words[index] : symbols::word_at(address);
    };
    for (std::uintptr_t task = interrupter - 2 * word_size; task + longest_lock >= interrupter; task -= word_size) {
        const std::uintptr_t context = symbols::word_at(word_at(task + word_size) + service_owner);
        for (const std::uintptr_t size_of_service : {5 * word_size, 6 * word_size})
            if (context != 0 && word_at(task - size_of_service + service_owner) == context)
                return reactor_view(task - size_of_service, task, timerfd_member);
    }
    return std::nullopt;
}

bool reactor_view::has_ready_handlers()
{
    if (!owner_)
        owner_ = scheduler_view::with_task(scheduler_, task_);
    return owner_ && owner_->has_ready_handlers();
}

const operation* reactor_view::next_handler()
{
    return has_ready_handlers() ? owner_->next_handler() : nullptr;
}

bool reactor_view::is_own(std::uintptr_t event_data) const noexcept
{
    return event_data == timerfd_member_ || event_data == timerfd_member_ - interrupter_to_timerfd;
}

// The record of a descriptor points to its reactor, then has two ints, and then its queues.
std::array<std::vector<std::uintptr_t>, 3> reactor_view::operations_on(std::uintptr_t event_data) const
{
    constexpr std::size_t most_words_before_reactor = 16;

    const std::vector<std::uintptr_t> words = symbols::words_at(event_data, most_words_before_reactor);
    const auto found = std::ranges::find(words, address_);
    if (found == words.end())
        return {};

    const std::uintptr_t first = event_data + static_cast<std::uintptr_t>(found - words.begin() + 2) * word_size;
    return {operations_in_queue(first), operations_in_queue(first + size_of_queue),
            operations_in_queue(first + 2 * size_of_queue)};
}

/// How far into the queue its vector lies depends on the clock, the allocator and the C++ library.
void reactor_view::timer_queue::find_heap()
{
    constexpr std::size_t first_word = 3;
    constexpr std::size_t most_words = 12;

    const std::vector<std::uintptr_t> words = symbols::words_at(address, most_words);
    for (std::size_t index = first_word; index + 2 < words.size() && heap == 0; ++index) {
        const std::uintptr_t first = words[index];
        const std::uintptr_t end = words[index + 1];
        const auto is_at = [&](std::uintptr_t place) {
            const std::uintptr_t timer = symbols::word_at(first + place * sizeof(heap_entry) + word_size);
            return symbols::word_at(timer) != 0 && symbols::word_at(timer + heap_index) == place;
        };
        if (first < end && end <= words[index + 2] && (end - first) % sizeof(heap_entry) == 0 && is_at(0) &&
            is_at((end - first) / sizeof(heap_entry) - 1))
            heap = address + index * word_size;
    }
}

std::span<reactor_view::heap_entry> reactor_view::timer_queue::entries() const noexcept
{
    if (heap == 0)
        return {};
    const auto* const ends = std::bit_cast<heap_entry* const*>(heap);
    return {ends[0], ends[1]};
}

nanoseconds reactor_view::timer_queue::deadline_of(std::int64_t key, clock_starts starts) const noexcept
{
    constexpr std::chrono::days from_julian_epoch(2'440'588);
    static constexpr std::chrono::microseconds furthest = std::chrono::years(280);

    const auto since = [](std::chrono::duration<double, std::nano> rough, auto exact) {
        return rough > furthest ? nanoseconds::max() : rough < -furthest ? -nanoseconds(furthest) : exact();
    };
    if (clock == clock_kind::posix_time) {
        const std::chrono::duration<double, std::micro> rough(static_cast<double>(key));
        return since(rough - from_julian_epoch, [&]() -> nanoseconds {
            return std::chrono::microseconds(key) - from_julian_epoch - starts.system;
        });
    }
    const nanoseconds start = clock == clock_kind::steady ? starts.steady : starts.system;
    return clock == clock_kind::other ? nanoseconds::min()
                                      : since(nanoseconds(key), [&] { return nanoseconds(key) - start; });
}

void reactor_view::find_queues()
{
    const auto clock_of = [](std::uintptr_t queue) {
        const std::string name = class_of(queue);
        const auto mentions = [&](std::string_view part) { return name.find(part) != name.npos; };
        // The name of a program's own clock comes first, and may go on to that of a standard one.
        return mentions("chrono_time_traitsIN") && mentions("12steady_clockEN")   ? clock_kind::steady
               : mentions("chrono_time_traitsIN") && mentions("12system_clockEN") ? clock_kind::system
               : mentions("11time_traitsINS_10posix_time5ptimeE")                 ? clock_kind::posix_time
                                                                                  : clock_kind::other;
    };

    // The list begins after the timerfd.
    std::uintptr_t link = (timerfd_member_ + sizeof(int) + word_size - 1) / word_size * word_size;
    std::size_t count = 0;
    for (std::uintptr_t each = 0; (each = *std::bit_cast<const std::uintptr_t*>(link)) != 0; link = each + word_size) {
        if (count == queues_.size() || queues_[count].address != each) {
            queues_.resize(count);
            queues_.push_back({each, clock_of(each)});
        }
        ++count;
    }
    queues_.resize(count);

    for (timer_queue& queue : queues_)
        if (queue.heap == 0)
            queue.find_heap();
}

std::vector<reactor_view::timer> reactor_view::timers(clock_starts starts)
{
    find_queues();
    std::vector<timer> found;
    for (std::size_t index = 0; index < queues_.size(); ++index) {
        const timer_queue& queue = queues_[index];
        const std::uintptr_t first = symbols::word_at(queue.heap);
        const std::uintptr_t end = std::max(symbols::word_at(queue.heap + word_size), first);
        constexpr std::uintptr_t most_words = 1 << 24;
        const std::vector<std::uintptr_t> words =
            symbols::words_at(first, std::min((end - first) / word_size, most_words));
        for (std::size_t word = 0; word + 1 < words.size(); word += 2) {
            const auto key = static_cast<std::int64_t>(words[word]);
            found.push_back({words[word + 1], queue.deadline_of(key, starts), index, key});
        }
    }
    return found;
}

nanoseconds reactor_view::deadline_after(nanoseconds time, clock_starts starts)
{
    find_queues();
    nanoseconds earliest = nanoseconds::max();
    for (const timer_queue& queue : queues_) {
        const std::span<heap_entry> heap = queue.entries();
        const auto visit = [&](const auto& again, std::size_t place) -> void {
            if (place >= heap.size())
                return;
            if (const nanoseconds deadline = queue.deadline_of(heap[place].key, starts); deadline > time) {
                earliest = std::min(earliest, deadline);
                return;
            }
            again(again, 2 * place + 1);
            again(again, 2 * place + 2);
        };
        visit(visit, 0);
    }
    return earliest;
}

std::vector<reactor_view::timer> reactor_view::due(nanoseconds time, clock_starts starts)
{
    find_queues();
    std::vector<timer> found;
    for (std::size_t index = 0; index < queues_.size(); ++index) {
        const timer_queue& queue = queues_[index];
        const auto is_due = [&](const heap_entry& each) { return queue.deadline_of(each.key, starts) <= time; };
        std::span<heap_entry> all = queue.entries();
        if (queue.clock == clock_kind::other || all.empty())
            continue;
        if (std::ranges::none_of(all.subspan(1, std::min<std::size_t>(all.size() - 1, 2)), is_due))
            all = all.first(1);

        for (std::vector heap(all.begin(), all.end()); !heap.empty() && is_due(heap.front()); pop_as_asio_does(heap))
            found.push_back({heap.front().timer, queue.deadline_of(heap.front().key, starts), index, heap.front().key});
    }
    return found;
}

/// Does nothing if the timer has been cancelled since.
void reactor_view::timer_queue::set_key(const timer& changed, std::int64_t from, std::int64_t to) const noexcept
{
    const std::span<heap_entry> all = entries();
    const std::uintptr_t place = symbols::word_at(changed.address + heap_index);
    if (place < all.size() && all[place].timer == changed.address && all[place].key == from)
        all[place].key = to;
}

/// What is sorted is a heap.
void reactor_view::timer_queue::restore_order() const
{
    const std::span<heap_entry> all = entries();
    std::ranges::sort(all, {}, [](const heap_entry& each) {
        return std::pair(each.key, *std::bit_cast<const std::size_t*>(each.timer + heap_index));
    });
    for (std::size_t place = 0; place < all.size(); ++place)
        *std::bit_cast<std::size_t*>(all[place].timer + heap_index) = place;
}

void reactor_view::rearrange(std::span<const timer> due, std::size_t landing)
{
    // Each that lands gets a key below that of the next, unless it is as early as can be.
    std::int64_t next_key = 0;
    for (std::size_t index = due.size(); index-- > 0;) {
        const timer& each = due[index];
        const bool is_last = index + 1 >= landing || due[index + 1].queue != each.queue;
        const std::int64_t below = next_key - (next_key != std::numeric_limits<std::int64_t>::min() ? 1 : 0);
        next_key = index >= landing ? each.key + postponement : is_last ? each.key : std::min(each.key, below);
        queues_[each.queue].set_key(each, each.key, next_key);
    }
    late_.assign(due.begin() + static_cast<std::ptrdiff_t>(landing), due.end());
    std::ranges::for_each(queues_, &timer_queue::restore_order);
}

bool reactor_view::release_late()
{
    if (late_.empty())
        return false;
    for (const timer& each : std::exchange(late_, {}))
        for (const timer_queue& queue : queues_)
            queue.set_key(each, each.key + postponement, each.key);
    std::ranges::for_each(queues_, &timer_queue::restore_order);
    return true;
}

} // namespace lockstep::detail
