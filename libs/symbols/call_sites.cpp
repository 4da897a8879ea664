#include "symbols/call_sites.hpp"

#include "symbols/debug_info.hpp"
#include "symbols/memory.hpp"
#include "symbols/name.hpp"

#include <array>
#include <cstring>
#include <string_view>

namespace lockstep::symbols {
namespace {

[[maybe_unused]] std::string symbol_starting_at(std::uintptr_t address)
{
    if (address == 0)
        return "";
    symbol found = symbol_at(address);
    return found.start == address ? std::move(found.mangled) : "";
}

#if defined(__x86_64__)

/// Where the instruction at the start of `code` leads, if it is `opcode` and a distance from its own end.
std::uintptr_t relative_operand(std::string_view code, std::uintptr_t address, std::string_view opcode)
{
    std::int32_t distance = 0;
    if (!code.starts_with(opcode) || code.size() < opcode.size() + sizeof distance)
        return 0;
    std::memcpy(&distance, code.data() + opcode.size(), sizeof distance);
    return address + opcode.size() + sizeof distance + static_cast<std::uintptr_t>(distance);
}

/// A shared library calls its own functions through stubs, each of which jumps to where a word of a table says.
std::uintptr_t behind_stub(std::uintptr_t stub)
{
    std::array<char, 16> bytes{};
    const std::string_view code(bytes.data(), read_memory(stub, std::as_writable_bytes(std::span(bytes))));
    for (const std::string_view jump : {"\xff\x25", "\xf3\x0f\x1e\xfa\xff\x25", "\xf3\x0f\x1e\xfa\xf2\xff\x25"})
        if (const std::uintptr_t slot = relative_operand(code, stub, jump))
            return word_at(slot);
    return stub;
}

/// `code` need not start at an instruction: other bytes do not happen to lead to the very start of a function.
std::string symbol_called(std::string_view code, std::uintptr_t address)
{
    const std::uintptr_t direct = relative_operand(code, address, "\xe8");
    return symbol_starting_at(direct != 0 ? behind_stub(direct) : word_at(relative_operand(code, address, "\xff\x15")));
}

#elif defined(__aarch64__)

/// The `count` bits of an instruction from bit `first` on, with their sign.
std::uintptr_t signed_field(std::uint32_t instruction, int first, int count)
{
    return static_cast<std::uintptr_t>(static_cast<std::int32_t>(instruction << (32 - first - count)) >> (32 - count));
}

/// A shared library calls its own functions through stubs. After a landing pad, if any, each finds the page of a table
/// with ADRP, and loads its target from there with LDR.
std::uintptr_t behind_stub(std::uintptr_t stub)
{
    constexpr std::uint32_t landing_pad = 0xD503245F;
    std::array<std::uint32_t, 3> code{};
    read_memory(stub, std::as_writable_bytes(std::span(code)));
    const std::size_t first = code[0] == landing_pad ? 1 : 0;
    const std::uint32_t adrp = code[first];
    const std::uint32_t ldr = code[first + 1];
    if ((adrp & 0x9F00001F) != 0x90000010 || (ldr & 0xFFC003FF) != 0xF9400211) // into x16, and from that into x17
        return stub;
    const std::uintptr_t page = ((stub + 4 * first) >> 12) + (signed_field(adrp, 5, 19) << 2 | (adrp >> 29 & 3));
    return word_at((page << 12) + (ldr >> 10 & 0xFFF) * sizeof(void*));
}

std::string symbol_called(std::string_view code, std::uintptr_t address)
{
    std::uint32_t instruction = 0;
    if (address % sizeof instruction != 0 || code.size() < sizeof instruction)
        return "";
    std::memcpy(&instruction, code.data(), sizeof instruction);
    constexpr std::uint32_t branch_with_link = 0b100101;
    return instruction >> 26 == branch_with_link
               ? symbol_starting_at(behind_stub(address + (signed_field(instruction, 0, 26) << 2)))
               : "";
}

#else

std::string symbol_called(std::string_view, std::uintptr_t)
{
    return "";
}

#endif

} // namespace

std::vector<call_site> calls_in(std::uintptr_t address)
{
    if (lines_at(address).empty())
        return {};
    const symbol function = symbol_at(address);
    std::string code(function.size, '\0');
    code.resize(read_memory(function.start, std::as_writable_bytes(std::span(code))));

    constexpr std::size_t stride = 2; // few instructions are shorter
    std::vector<call_site> calls;
    std::pair<int, std::string> last;
    for (std::size_t offset = 0; offset < code.size(); ++offset) {
        std::string called = symbol_called(std::string_view(code).substr(offset), function.start + offset);
        if (called.empty() && offset % stride != 0)
            continue;
        std::vector<source_line> lines = lines_at(function.start + offset);
        if (lines.size() > 1)
            called = std::move(lines[lines.size() - 2].function);
        if (called.empty() || lines.empty() || lines.back().line == 0 ||
            (lines.back().line == last.first && called == last.second))
            continue;
        last = {lines.back().line, std::move(called)};
        calls.push_back({last.first, unqualified_name(last.second)});
    }
    return calls;
}

} // namespace lockstep::symbols
