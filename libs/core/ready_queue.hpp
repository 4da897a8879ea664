#pragma once

#include <lockstep/schedule_policy.hpp>
#include <lockstep/trace.hpp>

#include <boost/container/small_vector.hpp>

#include <algorithm>
#include <cstddef>
#include <span>

namespace lockstep::detail {

/// One of Asio's queued operations. Only the adapter knows what it is.
struct operation;

/// Not yet part of a chain.
inline constexpr chain_id no_chain = 0;

struct ready_entry
{
    /// Null marks the end of a lap: the place in the queue at which Asio polls its reactor.
    operation* handler = nullptr;
    chain_id chain = no_chain;
    step_kind kind = step_kind::post;

    [[nodiscard]] bool ends_lap() const noexcept { return handler == nullptr; }
};

/// What would be in the queue of a real `io_context`, in the same order.
class ready_queue
{
public:
    [[nodiscard]] bool empty() const noexcept { return first_ == entries_.size(); }
    [[nodiscard]] std::span<ready_entry> entries() noexcept
    {
        return {entries_.data() + first_, entries_.size() - first_};
    }
    [[nodiscard]] const ready_entry& front() const noexcept { return entries_[first_]; }

    void push(ready_entry entry) { entries_.push_back(entry); }

    void insert(std::size_t index, ready_entry entry)
    {
        entries_.insert(entries_.begin() + static_cast<std::ptrdiff_t>(first_ + index), entry);
    }

    ready_entry pop() noexcept
    {
        const ready_entry entry = entries_[first_++];
        if (empty()) {
            entries_.clear();
            first_ = 0;
        } else if (first_ >= inline_capacity / 2 && first_ * 2 >= entries_.size()) {
            entries_.erase(entries_.begin(), entries_.begin() + static_cast<std::ptrdiff_t>(first_));
            first_ = 0;
        }
        return entry;
    }

    void move_to_front(std::size_t index) noexcept
    {
        ready_entry* first = entries().data();
        std::rotate(first, first + index, first + index + 1);
    }

private:
    static constexpr std::size_t inline_capacity = 32;

    boost::container::small_vector<ready_entry, inline_capacity> entries_;
    std::size_t first_ = 0;
};

} // namespace lockstep::detail
