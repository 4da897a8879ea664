#pragma once

namespace lockstep::platform {

enum class code_owner
{
    program,
    allocator, ///< A library that defines `malloc`.
    either     ///< The executable, if that defines `malloc`.
};

/// Whose code is at `address`. An allocator such as jemalloc tries its locks while the C library holds locks of its
/// own, and no other thread may take over there. It does not allocate.
code_owner owner_of_code(const void* address) noexcept;

} // namespace lockstep::platform
