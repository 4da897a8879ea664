// What is done once: call_once, and the guards of static objects.

#include "os/replacement.hpp"

#include "platform/glibc_layout.hpp"
#include "sim/sync/static_guard.hpp"

#include <cxxabi.h>

void os::link_initialiser_calls() noexcept {}

LOCKSTEP_REPLACES int pthread_once(pthread_once_t* control, void (*function)())
{
    std::optional<sim::once_scope> scope;
    if (this_thread.member != nullptr && !platform::is_done(control))
        scope.emplace(control);
    return LOCKSTEP_REAL(pthread_once)(control, function);
}

namespace __cxxabiv1 {

#if defined(_LIBCPP_VERSION)
using __guard = std::uint64_t;
#endif
constexpr bool guards_are_noexcept = noexcept(__cxa_guard_release(nullptr));

LOCKSTEP_REPLACES_WEAKLY int __cxa_guard_acquire(__guard* guard)
{
    return sim::static_guard::acquire(guard) ? 1 : 0;
}

LOCKSTEP_REPLACES_WEAKLY void __cxa_guard_release(__guard* guard) noexcept(guards_are_noexcept)
{
    sim::static_guard::release(guard);
}

LOCKSTEP_REPLACES_WEAKLY void __cxa_guard_abort(__guard* guard) noexcept(guards_are_noexcept)
{
    sim::static_guard::give_up(guard);
}

} // namespace __cxxabiv1
