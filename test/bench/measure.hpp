#pragma once

#include <benchmark/benchmark.h>

#include <cstddef>
#include <stdexcept>
#include <thread>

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
    return benchmark::RegisterBenchmark(name, run)->MeasureProcessCPUTime() != nullptr;
}

/// The same work in a process that has had a second thread. Its locks and counts are atomic from then on.
template <void (*Batch)()>
void threaded()
{
    static const bool started = (std::thread([] {}).join(), true);
    if (started)
        Batch();
}

/// A search that ended early would look fast.
template <class Report>
void require_runs(const Report& report, std::size_t runs)
{
    if (!report || report.runs != runs)
        throw std::logic_error("the search failed or ended early");
}

} // namespace bench
