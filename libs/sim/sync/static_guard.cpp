#include "sim/sync/static_guard.hpp"

#include "sim/sync/signalling.hpp"
#include "sim/threads/sanitizers.hpp"

#include <linux/futex.h>
#include <sys/single_threaded.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <bit>
#include <climits>
#include <cstdio>
#include <cstdlib>

namespace lockstep::sim::static_guard {
namespace {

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
    end_initialiser(guard);
    sanitizers::release(guard);
    if ((guard_word(guard).exchange(state) & guard_awaited) != 0)
        ::syscall(SYS_futex, guard, FUTEX_WAKE, INT_MAX);
}

} // namespace

bool acquire(void* guard)
{
    for (std::uint32_t seen = 0; !guard_word(guard).compare_exchange_strong(seen, guard_pending); seen = 0) {
        if ((seen & guard_done) != 0)
            return sanitizers::acquire(guard), false;
        if (__libc_single_threaded != 0) {
            std::fputs("lockstep: the initialisation of a static object needs that object itself.\n", stderr);
            std::abort();
        }
        if (guard_word(guard).compare_exchange_strong(seen, seen | guard_awaited))
            ::syscall(SYS_futex, guard, FUTEX_WAIT, seen | guard_awaited, nullptr);
    }
    sanitizers::acquire(guard);
    begin_initialiser(guard, give_up);
    return true;
}

void release(void* guard) noexcept
{
    leave_guard(guard, guard_done);
}

void give_up(void* guard) noexcept
{
    leave_guard(guard, 0);
}

} // namespace lockstep::sim::static_guard
