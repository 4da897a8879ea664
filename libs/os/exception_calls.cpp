// The calls of the C++ runtime that an exception passes. Each tells the session's log, and goes on unchanged.
//
// They are weak, so a runtime that is linked statically wins, and the log stays empty. __cxa_throw() is not among them:
// Clang's sanitizers would win it in the same way, and Asio hands a coroutine its errors without it.

#include "os/replacement.hpp"

#include "os/other_runtime.hpp"
#include "sim/threads/session.hpp"

#include <cxxabi.h>

#include <bit>
#include <exception>

#if defined(_LIBCPP_VERSION)
#define LOCKSTEP_RETHROW_SYMBOL "_ZSt17rethrow_exceptionSt13exception_ptr"
#else
#define LOCKSTEP_RETHROW_SYMBOL "_ZSt17rethrow_exceptionNSt15__exception_ptr13exception_ptrE"
#endif

namespace lockstep::os {
namespace {

/// Members share their session's log.
template <class Note>
void with_session(Note note) noexcept
{
    std::optional<sim::machine_lock> lock;
    if (this_thread.live != nullptr && this_thread.live->has_members())
        lock.emplace();
    if (this_thread.live != nullptr)
        note(*this_thread.live);
}

} // namespace
} // namespace lockstep::os

// A static runtime keeps each of the three in one object file with one of these. If the linker left that file out,
// ours would win and have nothing to forward to.
void lockstep::os::link_exception_calls() noexcept
{
    __asm__ volatile("" : : "r"(&abi::__cxa_free_exception), "r"(&abi::__cxa_end_catch), "r"(&std::current_exception));
}

namespace __cxxabiv1 {

LOCKSTEP_REPLACES __attribute__((weak)) void* __cxa_allocate_exception(std::size_t size) noexcept
{
    static constinit std::atomic<void*> real{nullptr};
    void* exception = lockstep::platform::cached_real<void* (*)(std::size_t)>(real, "__cxa_allocate_exception")(size);
    os::with_session([&](sim::session& here) { here.exceptions.note_creation(exception); });
    return exception;
}

LOCKSTEP_REPLACES __attribute__((weak)) void* __cxa_begin_catch(void* header) noexcept
{
    static constinit std::atomic<void*> real{nullptr};
    void* exception = lockstep::platform::cached_real<void* (*)(void*)>(real, "__cxa_begin_catch")(header);
    const auto catcher = std::bit_cast<std::uintptr_t>(__builtin_return_address(0));
    os::with_session([&](sim::session& here) { here.exceptions.note_catch(catcher, here.clock().now()); });
    return exception;
}

} // namespace __cxxabiv1

__attribute__((visibility("default"), used, weak)) void std::rethrow_exception(exception_ptr exception)
{
    static constinit atomic<void*> real{nullptr};
    os::with_session([&](sim::session& here) { here.exceptions.note_rethrow(exception); });
    if (os::rethrow_if_other_runtime != nullptr)
        os::rethrow_if_other_runtime(*reinterpret_cast<void**>(&exception));
    lockstep::platform::cached_real<void (*)(exception_ptr)>(real, LOCKSTEP_RETHROW_SYMBOL)(std::move(exception));
    __builtin_unreachable();
}
