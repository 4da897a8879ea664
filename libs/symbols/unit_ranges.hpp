#pragma once

struct backtrace_state;

namespace lockstep::symbols {

/// Works round a fault of the libbacktrace of GCC 11 to 14, which finds no line for a third of the inline functions of
/// an unoptimised program. `state` has answered once, and no other thread has it yet. If its private layout is not the
/// one that is expected, this does nothing.
void mend_unit_ranges(backtrace_state& state) noexcept;

} // namespace lockstep::symbols
