#pragma once

#include <cstdint>
#include <deque>
#include <utility>

namespace lockstep::detail {

/// The newest entries of a log. Entries are numbered from 1. The owner keeps calls apart.
template <class Record>
class capped_log
{
public:
    explicit capped_log(std::size_t capacity) : capacity_(capacity) {}

    [[nodiscard]] std::uint64_t next_number() const noexcept { return dropped_ + kept_.size() + 1; }

    void add(Record&& record)
    {
        kept_.push_back(std::move(record));
        if (kept_.size() > capacity_) {
            kept_.pop_front();
            ++dropped_;
        }
    }

    /// Null if it has been dropped.
    [[nodiscard]] Record* find(std::uint64_t number) noexcept
    {
        return number > dropped_ ? &kept_[number - dropped_ - 1] : nullptr;
    }

    /// `expand` makes an element of the `Log` from an entry and its number.
    template <class Log, class Expand>
    [[nodiscard]] Log copy(Expand expand) const
    {
        Log log;
        log.reserve(kept_.size());
        for (const Record& each : kept_)
            log.push_back(expand(each, dropped_ + log.size() + 1));
        log.dropped = dropped_;
        return log;
    }

private:
    std::size_t capacity_;
    std::uint64_t dropped_ = 0;
    std::deque<Record> kept_;
};

} // namespace lockstep::detail
