// libstdc++'s exception_ptr, for the preloaded library's own use in a program that was built with libc++.
//
// The loader binds the whole process to the C++ runtime that comes first, which is then libc++abi. Throwing and
// catching work with either, but each counts the references to an exception in its own way. These are not exported.

#include "os/replacement.hpp"

#include "os/other_runtime.hpp"

#include <dlfcn.h>

#include <exception>

#if defined(__GLIBCXX__)

extern "C" {
__attribute__((weak)) void __cxa_increment_exception_refcount(void* exception) noexcept;
__attribute__((weak)) void __cxa_decrement_exception_refcount(void* exception) noexcept;
__attribute__((weak)) void __cxa_rethrow_primary_exception(void* exception);
}

namespace lockstep::os {
namespace {

bool runtime_is_libcxxabi() noexcept
{
    static constinit std::atomic<int> known{-1};
    if (known < 0) {
        Dl_info first{};
        Dl_info other{};
        known = __cxa_rethrow_primary_exception != nullptr &&
                ::dladdr(platform::find_real("__cxa_rethrow"), &first) != 0 &&
                ::dladdr(reinterpret_cast<void*>(&__cxa_rethrow_primary_exception), &other) != 0 &&
                first.dli_fbase == other.dli_fbase;
    }
    return known == 1;
}

} // namespace

void rethrow_if_other_runtime(void* exception)
{
    if (runtime_is_libcxxabi())
        __cxa_rethrow_primary_exception(exception);
}

} // namespace lockstep::os

std::__exception_ptr::exception_ptr::exception_ptr(void* exception) noexcept : _M_exception_object(exception)
{
    _M_addref();
}

void std::__exception_ptr::exception_ptr::_M_addref() noexcept
{
    static constinit atomic<void*> real{nullptr};
    if (os::runtime_is_libcxxabi())
        __cxa_increment_exception_refcount(_M_exception_object);
    else
        platform::cached_real<void (*)(void*)>(real, "_ZNSt15__exception_ptr13exception_ptr9_M_addrefEv")(this);
}

void std::__exception_ptr::exception_ptr::_M_release() noexcept
{
    static constinit atomic<void*> real{nullptr};
    if (os::runtime_is_libcxxabi())
        __cxa_decrement_exception_refcount(_M_exception_object);
    else
        platform::cached_real<void (*)(void*)>(real, "_ZNSt15__exception_ptr13exception_ptr10_M_releaseEv")(this);
}

#endif
