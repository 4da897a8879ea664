#include "sim/threads/allocator.hpp"

#include "sim/real_call.hpp"
#include "sim/threads/sanitizers.hpp"
#include "symbols/debug_info.hpp"

#include <bit>

namespace lockstep::sim {

bool may_be_allocator(const void* address) noexcept
{
    // A sanitizer's malloc may lie in the program itself, and uses no lock of the C library.
    if (sanitizers::any())
        return false;

    // A guard variable would be a step of the schedule.
    static constinit std::atomic<std::uintptr_t> start{0};
    static constinit std::atomic<std::size_t> size{0};
    if (size == 0) {
        const symbols::segment code = symbols::segment_at(std::bit_cast<std::uintptr_t>(find_first("malloc")));
        start = code.start;
        size = code.size;
    }
    return std::bit_cast<std::uintptr_t>(address) - start < size;
}

} // namespace lockstep::sim
