#pragma once

namespace lockstep::sim {

/// Whether the code at `address` may be part of `malloc`. An allocator such as jemalloc tries its locks while the C
/// library holds locks of its own, and no other thread may take over there. It does not allocate.
bool may_be_allocator(const void* address) noexcept;

} // namespace lockstep::sim
