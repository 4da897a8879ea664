#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

// Reads of this process's memory that cannot fault, and that no sanitizer objects to. Any thread.
namespace lockstep::symbols {

/// Returns how many bytes could be read.
std::size_t read_memory(std::uintptr_t address, std::span<std::byte> into) noexcept;

/// Zero if there is no word to read.
std::uintptr_t word_at(std::uintptr_t address) noexcept;

/// As many of `count` words as can be read.
std::vector<std::uintptr_t> words_at(std::uintptr_t address, std::size_t count);

/// The words of the heap block that starts at `address`. If malloc() did not make one there, the first few words.
std::vector<std::uintptr_t> block_at(std::uintptr_t address);

} // namespace lockstep::symbols
