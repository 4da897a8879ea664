#pragma once

#include <benchmark/benchmark.h>

#include <cstddef>

namespace bench {

/// Registers `batch`, which does `units` of some work, under `name`. Returns `name`.
///
/// A batch makes its own contexts: Google Benchmark's clock would be virtual while one lives.
const char* measure(const char* name, std::size_t units, void (*batch)());

/// Adds a row to the closing table: a unit of `work` may cost at most `target` units of `baseline`.
bool at_most(double target, const char* work, const char* baseline);

/// The same, for `work` that is to be at least `target` times faster.
bool times_faster(double target, const char* work, const char* baseline);

/// One handler of a self-posting chain on a real io_context.
inline constexpr const char* a_post = "post on io_context";

} // namespace bench
