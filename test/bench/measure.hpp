#pragma once

#include <benchmark/benchmark.h>

#include <cstddef>

namespace bench {

/// Registers `batch`, which does `units` of some work, under `name`. ratios.py asks for it by that name.
///
/// A batch makes its own contexts: Google Benchmark's clock would be virtual while one lives.
inline bool measure(const char* name, std::size_t units, void (*batch)())
{
    const auto run = [=](benchmark::State& state) {
        while (state.KeepRunning())
            batch();
        state.counters["units"] = static_cast<double>(units);
    };
    return benchmark::RegisterBenchmark(name, run) != nullptr;
}

} // namespace bench
