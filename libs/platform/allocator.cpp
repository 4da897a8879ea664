#include "platform/allocator.hpp"

#include "platform/real_call.hpp"
#include "platform/sanitizers.hpp"
#include "symbols/debug_info.hpp"

#include <link.h>

#include <array>
#include <bit>

namespace lockstep::platform {
namespace {

struct allocator_code
{
    symbols::segment code;
    code_owner owner = code_owner::program;
};

using allocator_list = std::array<allocator_code, 16>;

/// The first `malloc` may be a wrapper, so any that follows it may be the one that does the work.
allocator_list find_allocators() noexcept
{
    allocator_list found;
    std::size_t count = 0;
    for (const link_map* module = _r_debug.r_map; module != nullptr && count < found.size(); module = module->l_next) {
        for (const char* name : {"malloc", "je_malloc"}) {
            if (void* const function = find_in(*module, name)) {
                found[count++] = {symbols::segment_at(std::bit_cast<std::uintptr_t>(function)),
                                  module == _r_debug.r_map ? code_owner::either : code_owner::allocator};
                break;
            }
        }
    }
    return found;
}

} // namespace

code_owner owner_of_code(const void* address) noexcept
{
    // A sanitizer's malloc may lie in the program itself, and uses no lock of the C library.
    if (sanitizers::any())
        return code_owner::program;

    // A guard variable would be a step of the schedule.
    static constinit allocator_list allocators{};
    static constinit std::atomic<bool> known{false};
    if (!known) {
        allocators = find_allocators();
        known = true;
    }
    for (const allocator_code& each : allocators)
        if (each.code.contains(std::bit_cast<std::uintptr_t>(address)))
            return each.owner;
    return code_owner::program;
}

} // namespace lockstep::platform
