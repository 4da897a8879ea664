#include "os/replacement.hpp"

#include "sim/threads/session.hpp"

void sim::link_replacements() noexcept
{
#define LOCKSTEP_CALL_LINK(name) os::link_##name##_calls();
    LOCKSTEP_FILES_OF_REPLACEMENTS(LOCKSTEP_CALL_LINK)
#undef LOCKSTEP_CALL_LINK
}
