#include "sim/descriptors/selection.hpp"

#include "platform/real_call.hpp"
#include "sim/threads/session.hpp"

#include <algorithm>
#include <vector>

namespace lockstep::sim {
namespace {

/// The three sets of a `select`, as the descriptors of a `poll`.
class selection
{
public:
    selection(int count, const descriptor_sets& sets) : sets_(sets)
    {
        for (int descriptor = 0; descriptor < count; ++descriptor) {
            short events = 0;
            for (std::size_t way = 0; way < sets.size(); ++way)
                if (sets[way] != nullptr && (word_of(way, descriptor) & bit_of(descriptor)) != 0)
                    events = static_cast<short>(events | asked[way]);
            if (events != 0)
                watched.push_back({descriptor, events, 0});
        }
    }

    /// Leaves in the sets what is ready, and returns as `select` does.
    [[nodiscard]] int answer() const noexcept
    {
        if (std::ranges::any_of(watched, [](const pollfd& each) { return (each.revents & POLLNVAL) != 0; }))
            return platform::fail(EBADF);
        int ready = 0;
        for (const pollfd& each : watched) {
            for (std::size_t way = 0; way < sets_.size(); ++way) {
                if ((each.events & asked[way]) != 0 && (each.revents & counted[way]) != 0)
                    ++ready;
                else if (sets_[way] != nullptr)
                    word_of(way, each.fd) &= ~bit_of(each.fd);
            }
        }
        return ready;
    }

    /// Leaves out those that are ready only in a way that was not asked for. Returns false if any other is ready.
    bool drop_unasked()
    {
        const auto counts = [](const pollfd& each) {
            for (std::size_t way = 0; way < asked.size(); ++way)
                if ((each.events & asked[way]) != 0 && (each.revents & (counted[way] | POLLNVAL)) != 0)
                    return true;
            return false;
        };
        if (std::ranges::any_of(watched, counts))
            return false;
        for (const pollfd& each : watched)
            for (std::size_t way = 0; way < sets_.size() && each.revents != 0; ++way)
                if (sets_[way] != nullptr)
                    word_of(way, each.fd) &= ~bit_of(each.fd);
        return std::erase_if(watched, [](const pollfd& each) { return each.revents != 0; }) != 0;
    }

    std::vector<pollfd> watched;

private:
    static constexpr std::array<short, 3> asked{POLLIN, POLLOUT, POLLPRI};
    static constexpr std::array<short, 3> counted{POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI};

    // Not by FD_ISSET, since a set may be longer than an fd_set.
    [[nodiscard]] unsigned long& word_of(std::size_t way, int descriptor) const noexcept
    {
        return reinterpret_cast<unsigned long*>(sets_[way])[descriptor / NFDBITS];
    }

    static unsigned long bit_of(int descriptor) noexcept { return 1UL << descriptor % NFDBITS; }

    descriptor_sets sets_;
};

} // namespace

std::optional<int> select_by_polling(int count, const descriptor_sets& sets, nanoseconds& timeout,
                                     const poll_call& poll)
{
    if (count == 0 && timeout != never && this_thread.active != nullptr) {
        // This is timer.wait(). It rounds down to microseconds and loops, so its last sleeps ask for no time at all.
        const timespec length = to_timespec(std::max(std::exchange(timeout, {}), nanoseconds(1)));
        return ::nanosleep(&length, nullptr);
    }

    const auto now = [] { return this_thread.active != nullptr ? this_thread.active->clock().now() : real_now(); };
    selection chosen(count, sets);
    std::optional<int> ready;
    do {
        const nanoseconds began = now();
        ready = poll(chosen.watched, timeout);
        if (ready && timeout != never)
            timeout = std::clamp(timeout - (now() - began), nanoseconds::zero(), timeout);
    } while (ready > 0 && chosen.drop_unasked());
    return ready >= 0 ? chosen.answer() : ready;
}

} // namespace lockstep::sim
