// Starting and joining threads, of which only a resolver's is ever replaced.

#include "os/replacement.hpp"
#include "sim/real_call.hpp"
#include "sim/session.hpp"

#include <pthread.h>

namespace lockstep::os {

using namespace sim;

namespace {

/// Stands for a thread that was never started. A real one is the address of its control block.
constexpr pthread_t absent_thread = 1;

} // namespace

void link_thread_calls() noexcept {}

} // namespace lockstep::os

using namespace lockstep::os;
using namespace lockstep::sim;

LOCKSTEP_REPLACES int pthread_create(pthread_t* thread, const pthread_attr_t* attributes, void* (*start)(void*),
                                     void* argument) noexcept
{
    const session* here = this_thread.live;
    if (here == nullptr || here->observer == nullptr || !here->observer->replaces_thread(start, argument))
        return LOCKSTEP_REAL(pthread_create)(thread, attributes, start, argument);
    *thread = absent_thread;
    return 0;
}

LOCKSTEP_REPLACES int pthread_join(pthread_t thread, void** result)
{
    return thread == absent_thread ? 0 : LOCKSTEP_REAL(pthread_join)(thread, result);
}
