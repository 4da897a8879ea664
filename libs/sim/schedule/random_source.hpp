#pragma once

#include <cstddef>
#include <cstdint>

namespace lockstep::detail {

/// SplitMix64. The standard distributions differ between libraries, and a seed must mean the same everywhere.
class random_source
{
public:
    explicit constexpr random_source(std::uint64_t seed) noexcept : state_(seed) {}

    constexpr std::uint64_t next() noexcept
    {
        std::uint64_t bits = state_ += 0x9e3779b97f4a7c15;
        bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
        bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
        return bits ^ (bits >> 31);
    }

    constexpr std::size_t below(std::size_t bound) noexcept
    {
        return (bound & (bound - 1)) == 0 ? next() & (bound - 1) : next() % bound; // most odds are a power of two
    }

    constexpr bool one_in(std::size_t count) noexcept { return below(count) == 0; }

private:
    std::uint64_t state_;
};

} // namespace lockstep::detail
