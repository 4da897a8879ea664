#pragma once

#include <lockstep/schedule_policy.hpp>

#include <algorithm>
#include <array>
#include <span>

namespace lockstep::sim {

/// What a thread has touched, as far as its calls tell. Mutexes are numbered from 1, as a run first takes them.
class footprint
{
public:
    void add_mutex(std::uint32_t number) noexcept
    {
        if (has_mutex(number))
            return;
        if (count_ < mutexes_.size())
            mutexes_[count_++] = number;
        else
            everything = true;
    }

    void add(const footprint& other) noexcept
    {
        machine = machine || other.machine;
        everything = everything || other.everything;
        for (const std::uint32_t number : other.mutexes())
            add_mutex(number);
    }

    [[nodiscard]] std::span<const std::uint32_t> mutexes() const noexcept { return {mutexes_.data(), count_}; }

    [[nodiscard]] bool has_mutex(std::uint32_t number) const noexcept
    {
        return std::ranges::count(mutexes(), number) != 0;
    }

    /// Threads, waits, descriptors, chance, and locks that have no number. They count as one thing.
    bool machine = false;

    /// Its order with any other move may matter.
    bool everything = false;

private:
    std::array<std::uint32_t, 6> mutexes_{};
    std::size_t count_ = 0;
};

/// What one thread did between two points at which another could have taken over.
struct thread_move
{
    chain_id thread = 0;
    footprint touched;
};

} // namespace lockstep::sim
