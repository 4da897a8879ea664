#pragma once

#include <atomic>
#include <cerrno>
#include <string_view>

struct link_map;

namespace lockstep::sim {

/// The function that `name` would be without lockstep: a sanitizer's interceptor, or else the C library's.
void* find_real(const char* name) noexcept;

/// The function `name` if `module` itself defines it, or null.
void* find_in(const link_map& module, std::string_view name) noexcept;

/// Looks up on first use, with no guard variable, since these calls also come before main() and in signal handlers.
template <class Function>
Function cached_real(std::atomic<void*>& cache, const char* name) noexcept
{
    void* address = cache.load(std::memory_order_relaxed);
    if (address == nullptr) [[unlikely]] {
        address = find_real(name);
        cache.store(address, std::memory_order_relaxed);
    }
    return reinterpret_cast<Function>(address);
}

/// Fails as a C library call does.
inline int fail(int error) noexcept
{
    errno = error;
    return -1;
}

/// For a call that gives an error number: -1 and `errno`, or 0.
inline int with_errno(int error) noexcept
{
    return error == 0 ? 0 : fail(error);
}

} // namespace lockstep::sim

/// The real function behind a replaced one: `LOCKSTEP_REAL(close)(descriptor)`.
#define LOCKSTEP_REAL(name)                                                                                            \
    ([] {                                                                                                              \
        static constinit std::atomic<void*> cache{nullptr};                                                            \
        return ::lockstep::sim::cached_real<decltype(+::name)>(cache, #name);                                          \
    }())
