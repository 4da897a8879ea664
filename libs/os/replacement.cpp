#include "os/replacement.hpp"

#include "sim/session.hpp"

void lockstep::sim::link_replacements() noexcept
{
    os::link_clock_calls();
    os::link_descriptor_calls();
    os::link_exception_calls();
    os::link_name_calls();
    os::link_poll_calls();
    os::link_reactor_calls();
    os::link_socket_calls();
    os::link_thread_calls();
    os::link_timed_wait_calls();
    os::link_transfer_calls();
}
