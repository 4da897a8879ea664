// libbacktrace keeps the address ranges of all source files sorted by their start, and looks only at the last one that
// starts before an address. But an inline function that two files share is a short range of one file inside a long
// range of the other, and so hides all that follows it there.

#include "symbols/unit_ranges.hpp"

#include "symbols/memory.hpp"

#include <bit>
#include <span>

namespace lockstep::symbols {
namespace {

struct unit_range
{
    std::uintptr_t low;
    std::uintptr_t high;
    std::uintptr_t unit;
};

/// How its record of one program or shared library begins.
struct module_record
{
    std::uintptr_t next;
    std::uintptr_t supplement;
    std::uintptr_t base;
    std::uintptr_t ranges;
    std::size_t count;
};

constexpr std::size_t first_module_offset = 4 * sizeof(void*);

template <class Record>
bool read_record(std::uintptr_t address, Record& record) noexcept
{
    return read_memory(address, std::as_writable_bytes(std::span(&record, 1))) == sizeof record;
}

bool ends_with_sentinel(const module_record& module) noexcept
{
    unit_range last{};
    return read_record(module.ranges + module.count * sizeof last, last) && last.low == UINTPTR_MAX &&
           last.high == UINTPTR_MAX && last.unit == 0;
}

} // namespace

void mend_unit_ranges(backtrace_state& state) noexcept
{
    module_record module{};
    module.next = word_at(std::bit_cast<std::uintptr_t>(&state) + first_module_offset);
    for (int left = 10'000; left != 0 && read_record(module.next, module); --left) {
        if (!ends_with_sentinel(module))
            continue;
        unit_range longest{};
        for (unit_range& each : std::span(std::bit_cast<unit_range*>(module.ranges), module.count)) {
            if (each.high < longest.high)
                each = {each.low, longest.high, longest.unit};
            else if (each.low > module.base + 1) // That is where the linker puts what it has discarded.
                longest = each;
        }
    }
}

} // namespace lockstep::symbols
