#pragma once

#include <lockstep/explore_report.hpp>

#include <array>
#include <atomic>
#include <cstring>
#include <optional>
#include <span>
#include <tuple>

namespace lockstep::detail {

inline auto members_of(trace_step& each) noexcept
{
    return std::tie(each.time, each.kind, each.descriptor, each.task, each.strand, each.thread, each.waiter,
                    each.result, each.host, each.cause, each.process);
}

inline auto members_of(departure& each) noexcept
{
    return std::tie(each.step, each.time, each.description, each.waiter, each.host, each.is_choice);
}

inline auto members_of(trace_event& each) noexcept
{
    return std::tie(each.kind, each.step, each.departures, each.time, each.description, each.host);
}

inline auto members_of(trace& log) noexcept
{
    return std::tie(log.steps, log.departures, log.events);
}

inline auto members_of(explore_report& report) noexcept
{
    return std::tie(report.runs, report.replay, report.failure, report.message, report.trace, report.exhaustive,
                    report.finished, report.caps, report.sharded, report.notes, report.swallowed_exceptions,
                    report.unreached);
}

template <class Value>
auto members_of(Value& value) noexcept -> decltype(value.members())
{
    return value.members();
}

/// Values that one process leaves in shared memory for forks of the same program. It begins as zeros.
template <class Value, std::size_t Size = std::size_t{1} << 27>
class mailbox
{
public:
    void clear() noexcept { size_.store(0, std::memory_order_relaxed); }

    /// It does not allocate. A value that there is no room for is left out.
    void post(const Value& value) noexcept
    {
        std::size_t end = size_.load(std::memory_order_relaxed);
        write(value, end);
        if (end <= bytes_.size())
            size_.store(end, std::memory_order_release);
    }

    /// The value at `place`, which begins at 0 and is moved past it.
    [[nodiscard]] std::optional<Value> next(std::size_t& place) const
    {
        if (place >= size_.load(std::memory_order_acquire))
            return std::nullopt;
        std::optional<Value> value(std::in_place);
        read(*value, place);
        return value;
    }

    [[nodiscard]] std::optional<Value> first() const
    {
        std::size_t place = 0;
        return next(place);
    }

private:
    template <class Part>
    void write(const Part& part, std::size_t& end) noexcept
    {
        if constexpr (std::is_trivially_copyable_v<Part>) {
            if (end + sizeof part <= bytes_.size())
                std::memcpy(&bytes_[end], &part, sizeof part);
            end += sizeof part;
        } else if constexpr (requires { part.size(); }) {
            write(part.size(), end);
            for (const auto& element : part)
                write(element, end);
        } else {
            std::apply([&](const auto&... members) { (write(members, end), ...); },
                       members_of(const_cast<Part&>(part)));
        }
    }

    template <class Part>
    void read(Part& part, std::size_t& place) const
    {
        if constexpr (std::is_trivially_copyable_v<Part>) {
            std::memcpy(static_cast<void*>(&part), &bytes_[place], sizeof part);
            place += sizeof part;
        } else if constexpr (requires { part.size(); }) {
            std::size_t size = 0;
            for (read(size, place); size != 0; --size) {
                typename Part::value_type element{};
                read(element, place);
                part.insert(part.end(), std::move(element));
            }
        } else {
            std::apply([&](auto&... members) { (read(members, place), ...); }, members_of(part));
        }
    }

    std::atomic<std::size_t> size_;
    std::array<std::byte, Size> bytes_;
};

} // namespace lockstep::detail
