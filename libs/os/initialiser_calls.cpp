// What is done once: call_once, and the guards of static objects.

#include "os/replacement.hpp"

#include "sim/threads/glibc_layout.hpp"
#include "sim/threads/sanitizers.hpp"

#include <cxxabi.h>
#include <linux/futex.h>
#include <sys/single_threaded.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <bit>
#include <climits>
#include <cstdio>
#include <cstdlib>

namespace lockstep::os {
namespace {

using __cxxabiv1::__guard;

// The first byte is the ABI's. The next two are used as libstdc++ uses them, in case a module has its own copy of that.
constexpr std::uint32_t guard_byte(int index) noexcept
{
    return 1U << 8 * (std::endian::native == std::endian::little ? index : 3 - index);
}

constexpr std::uint32_t guard_done = guard_byte(0);
constexpr std::uint32_t guard_pending = guard_byte(1);
constexpr std::uint32_t guard_awaited = guard_byte(2);

std::atomic_ref<std::uint32_t> guard_word(void* guard) noexcept
{
    return std::atomic_ref(*static_cast<std::uint32_t*>(guard));
}

void leave_guard(void* guard, std::uint32_t state) noexcept
{
    sim::end_initialiser(guard);
    sim::sanitizers::release(guard);
    if ((guard_word(guard).exchange(state) & guard_awaited) != 0)
        ::syscall(SYS_futex, guard, FUTEX_WAKE, INT_MAX);
}

} // namespace

void link_initialiser_calls() noexcept {}

} // namespace lockstep::os

LOCKSTEP_REPLACES int pthread_once(pthread_once_t* control, void (*function)())
{
    std::optional<sim::once_scope> scope;
    if (this_thread.member != nullptr && !sim::is_done(control))
        scope.emplace(control);
    return LOCKSTEP_REAL(pthread_once)(control, function);
}

namespace __cxxabiv1 {

LOCKSTEP_REPLACES_WEAKLY int __cxa_guard_acquire(__guard* guard)
{
    for (std::uint32_t seen = 0; !os::guard_word(guard).compare_exchange_strong(seen, os::guard_pending); seen = 0) {
        if ((seen & os::guard_done) != 0)
            return sim::sanitizers::acquire(guard), 0;
        if (__libc_single_threaded != 0) {
            std::fputs("lockstep: the initialisation of a static object needs that object itself.\n", stderr);
            std::abort();
        }
        if (os::guard_word(guard).compare_exchange_strong(seen, seen | os::guard_awaited))
            ::syscall(SYS_futex, guard, FUTEX_WAIT, seen | os::guard_awaited, nullptr);
    }
    sim::sanitizers::acquire(guard);
    sim::begin_initialiser(guard, [](void* left) noexcept { os::leave_guard(left, 0); });
    return 1;
}

LOCKSTEP_REPLACES_WEAKLY void __cxa_guard_release(__guard* guard) noexcept
{
    os::leave_guard(guard, os::guard_done);
}

LOCKSTEP_REPLACES_WEAKLY void __cxa_guard_abort(__guard* guard) noexcept
{
    os::leave_guard(guard, 0);
}

} // namespace __cxxabiv1
