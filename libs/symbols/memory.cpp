#include "symbols/memory.hpp"

#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <optional>

extern "C" {
__attribute__((weak)) int __sanitizer_get_ownership(const volatile void* block);
__attribute__((weak)) std::size_t __sanitizer_get_allocated_size(const volatile void* block);
}

namespace lockstep::symbols {
namespace {

constexpr std::size_t word_size = sizeof(std::uintptr_t);

/// malloc_usable_size() would crash on memory from another allocator, so glibc's header is read and checked here.
std::optional<std::size_t> heap_block_size(std::uintptr_t address) noexcept
{
    if (__sanitizer_get_ownership != nullptr) {
        const auto* block = std::bit_cast<const void*>(address);
        return __sanitizer_get_ownership(block) != 0 ? std::optional(__sanitizer_get_allocated_size(block))
                                                     : std::nullopt;
    }
    constexpr std::uintptr_t flags = 7;
    constexpr std::uintptr_t previous_is_in_use = 1;
    const std::size_t size = word_at(address - word_size) & ~flags;
    if (size < 4 * word_size || size % (2 * word_size) != 0 ||
        (word_at(address + size - word_size) & previous_is_in_use) == 0)
        return std::nullopt;
    return size - word_size;
}

/// For an emulator, or a container, that refuses `process_vm_readv`. The kernel says whether a page can be read when it
/// is given a path there, of which it reads no more than that page.
__attribute__((no_sanitize("address", "thread"))) std::size_t copy_readable(std::uintptr_t address,
                                                                            std::span<std::byte> into) noexcept
{
    constexpr std::uintptr_t smallest_page = 4096;
    std::size_t count = 0;
    for (; count < into.size(); ++count, ++address) {
        const std::uintptr_t page = address - address % smallest_page;
        if (page == 0 || ((count == 0 || address == page) && ::access(std::bit_cast<const char*>(page), F_OK) != 0 &&
                          errno == EFAULT))
            break;
        into[count] = *std::bit_cast<const volatile std::byte*>(address);
    }
    return count;
}

} // namespace

std::size_t read_memory(std::uintptr_t address, std::span<std::byte> into) noexcept
{
    const int saved = errno;
    const iovec to{into.data(), into.size()};
    const iovec from{std::bit_cast<void*>(address), into.size()};
    const ssize_t count = ::process_vm_readv(::getpid(), &to, 1, &from, 1, 0);
    const std::size_t size = count >= 0        ? static_cast<std::size_t>(count)
                             : errno == EFAULT ? 0
                                               : copy_readable(address, into);
    errno = saved;
    return size;
}

std::uintptr_t word_at(std::uintptr_t address) noexcept
{
    constexpr std::uintptr_t lowest_mapping = 0x10000;
    std::uintptr_t word = 0;
    if (address < lowest_mapping || address % word_size != 0)
        return 0;
    return read_memory(address, std::as_writable_bytes(std::span(&word, 1))) == word_size ? word : 0;
}

std::vector<std::uintptr_t> words_at(std::uintptr_t address, std::size_t count)
{
    std::vector<std::uintptr_t> words(count);
    words.resize(read_memory(address, std::as_writable_bytes(std::span(words))) / word_size);
    return words;
}

std::vector<std::uintptr_t> block_at(std::uintptr_t address)
{
    constexpr std::size_t guess = 512;
    constexpr std::size_t most = 8192;
    return words_at(address, std::min(heap_block_size(address).value_or(guess), most) / word_size);
}

} // namespace lockstep::symbols
