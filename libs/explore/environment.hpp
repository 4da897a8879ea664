#pragma once

#include <lockstep/explore_options.hpp>

#include <cstdint>

namespace lockstep::detail {

/// This process's share of a numbered series of runs.
struct shard
{
    std::uint64_t index = 0;
    std::uint64_t count = 1;

    [[nodiscard]] bool owns(std::uint64_t number) const noexcept { return number % count == index; }
};

/// `options`, with LOCKSTEP_RUNS and LOCKSTEP_SEED applied. Throws `usage_error` for a bad value.
explore_options with_environment(explore_options options);

/// From LOCKSTEP_REPLAY. Empty if it is not set.
std::string replay_from_environment();

/// From LOCKSTEP_SHARD.
shard shard_from_environment();

} // namespace lockstep::detail
