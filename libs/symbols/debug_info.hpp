#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

// What the program's files say of an address, as they spell it. The first question reads them. Any thread may ask.
namespace lockstep::symbols {

struct source_line
{
    std::string function; ///< Mangled, or a bare name without scopes, or empty.
    std::string file;
    int line = 0;
};

struct symbol
{
    std::string mangled; ///< Empty if there is none.
    std::uintptr_t start = 0;
    std::size_t size = 0; ///< Zero if it is not known.
};

/// The line of an instruction, and then that of each call that it was inlined at. Empty without debug information.
std::vector<source_line> lines_at(std::uintptr_t address);

/// The function or variable that covers an address.
symbol symbol_at(std::uintptr_t address);

/// The file name of the program or shared library that an address lies in. Empty for the heap and the stacks.
std::string module_at(std::uintptr_t address);

struct segment
{
    [[nodiscard]] bool contains(std::uintptr_t address) const noexcept { return address - start < size; }

    std::uintptr_t start = 0;
    std::size_t size = 0; ///< Zero for the heap and the stacks.
    bool is_code = false;
};

/// The part of the program or of a shared library that an address lies in.
segment segment_at(std::uintptr_t address) noexcept;

/// Whether an address is that of an instruction.
inline bool is_code(std::uintptr_t address) noexcept
{
    return segment_at(address).is_code;
}

/// Whether this build of lockstep can read debug information at all.
bool reads_debug_info() noexcept;

} // namespace lockstep::symbols
