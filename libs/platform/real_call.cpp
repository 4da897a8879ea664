// dlsym() will not do here. It allocates, so an allocator that locks or reads the clock as it starts would recurse; it
// clears the program's dlerror(); and before glibc 2.36, RTLD_NEXT gives the oldest version of a symbol.

#include "platform/real_call.hpp"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace lockstep::platform {
namespace {

/// The symbols that one loaded module exports.
class symbol_table
{
public:
    explicit symbol_table(const link_map& module) noexcept : base_(module.l_addr)
    {
        for (const ElfW(Dyn)* entry = module.l_ld; entry != nullptr && entry->d_tag != DT_NULL; ++entry) {
            if (entry->d_tag == DT_SYMTAB)
                point(symbols_, *entry);
            else if (entry->d_tag == DT_STRTAB)
                point(names_, *entry);
            else if (entry->d_tag == DT_VERSYM)
                point(versions_, *entry);
            else if (entry->d_tag == DT_GNU_HASH)
                point(gnu_hash_, *entry);
            else if (entry->d_tag == DT_HASH)
                point(old_hash_, *entry);
        }
    }

    /// The default version of the function `name`, or null.
    [[nodiscard]] void* find(std::string_view name) const noexcept
    {
        if (gnu_hash_ == nullptr) {
            for (std::uint32_t index = 0; old_hash_ != nullptr && index < old_hash_[1]; ++index)
                if (defines(index, name))
                    return address_of(symbols_[index]);
            return nullptr;
        }

        std::uint32_t hash = 5381;
        for (const char letter : name)
            hash = hash * 33 + static_cast<unsigned char>(letter);
        const std::uint32_t bucket_count = gnu_hash_[0];
        const std::uint32_t first_hashed = gnu_hash_[1];
        const std::uint32_t* const buckets = gnu_hash_ + 4 + gnu_hash_[2] * (sizeof(ElfW(Addr)) / 4);
        for (std::uint32_t index = buckets[hash % bucket_count]; index != 0; ++index) {
            const std::uint32_t its_hash = buckets[bucket_count + index - first_hashed]; // the last of a chain is odd
            if ((its_hash | 1) == (hash | 1) && defines(index, name))
                return address_of(symbols_[index]);
            if ((its_hash & 1) != 0)
                break;
        }
        return nullptr;
    }

private:
    // NOLINTBEGIN(performance-no-int-to-ptr)

    /// The loader relocates these entries on most processors.
    template <class Item>
    void point(const Item*& table, const ElfW(Dyn) & entry) const noexcept
    {
        table = reinterpret_cast<const Item*>(entry.d_un.d_ptr + (entry.d_un.d_ptr < base_ ? base_ : 0));
    }

    [[nodiscard]] void* address_of(const ElfW(Sym) & symbol) const noexcept
    {
        void* const address = reinterpret_cast<void*>(base_ + symbol.st_value);
        if (ELF64_ST_TYPE(symbol.st_info) != STT_GNU_IFUNC)
            return address;
        return reinterpret_cast<void* (*)(unsigned long)>(address)(::getauxval(AT_HWCAP));
    }

    // NOLINTEND(performance-no-int-to-ptr)

    [[nodiscard]] bool defines(std::uint32_t index, std::string_view name) const noexcept
    {
        constexpr ElfW(Half) not_default = 0x8000;
        return symbols_[index].st_shndx != SHN_UNDEF &&
               (versions_ == nullptr || (versions_[index] & not_default) == 0) &&
               name == names_ + symbols_[index].st_name;
    }

    ElfW(Addr) base_;
    const ElfW(Sym) * symbols_ = nullptr;
    const char* names_ = nullptr;
    const ElfW(Half) * versions_ = nullptr;
    const std::uint32_t* gnu_hash_ = nullptr;
    const std::uint32_t* old_hash_ = nullptr;
};

void* find_interceptor(const link_map& module, std::string_view name) noexcept
{
    constexpr std::string_view prefix = "__interceptor_";
    std::array<char, 96> interceptor{};
    const std::size_t length = prefix.copy(interceptor.data(), prefix.size()) +
                               name.copy(interceptor.data() + prefix.size(), interceptor.size() - prefix.size());
    return symbol_table(module).find({interceptor.data(), length});
}

void* find_after_this_module(std::string_view name) noexcept
{
    const link_map* module = _r_debug.r_map;
    while (module != nullptr && module->l_ld != _DYNAMIC)
        module = module->l_next;
    if (module == nullptr)
        return nullptr;

    // Clang links a sanitizer into the program, where our definition displaces its interceptor, so we must call that.
    // In any other module, the interceptor either comes next or has just called us.
    void* address = find_interceptor(*module, name);
    while (address == nullptr && (module = module->l_next) != nullptr)
        address = find_in(*module, name);
    return address;
}

} // namespace

void* find_in(const link_map& module, std::string_view name) noexcept
{
    // The kernel's own module has no path. Its functions have the C library's names, but not its conventions.
    const bool is_file =
        &module == _r_debug.r_map || std::string_view(module.l_name).find('/') != std::string_view::npos;
    return is_file ? symbol_table(module).find(name) : nullptr;
}

bool is_intercepted_first(std::string_view name) noexcept
{
    const link_map& program = *_r_debug.r_map;
    return program.l_ld != _DYNAMIC && find_interceptor(program, name) != nullptr;
}

void* find_real(const char* name, void* fallback) noexcept
{
    if (void* const address = find_after_this_module(name))
        return address;
    if (fallback != nullptr)
        return fallback;

    // Before glibc 2.34 these are libraries of their own, which the linker drops when we define all that is used.
    const int saved_errno = errno;
    for (const char* library : {"libpthread.so.0", "librt.so.1", "libanl.so.1", "libresolv.so.2"})
        ::dlopen(library, RTLD_LAZY);
    errno = saved_errno;
    if (void* const address = find_after_this_module(name))
        return address;
    std::fprintf(stderr, "lockstep: cannot find the C library's %s(). Link the C library dynamically.\n", name);
    std::abort();
}

} // namespace lockstep::platform
