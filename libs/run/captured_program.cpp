#include "run/captured_program.hpp"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace lockstep::run {

captured_program::captured_program(const launcher& program, const signal_watch& signals, const capture_limits& limits,
                                   const request& asked, const detail::script& wanted,
                                   std::span<const sim::object_use> known)
    : shared(program, asked, wanted, known),
      output(limits.output),
      process_(program, shared, signals, limits.timeout, &output)
{}

std::optional<ending> captured_program::poll()
{
    const server_state& server = shared.server();
    const bool is_idle = server.is_idle != 0;
    can_run_again_ = is_idle && !server.has_orphans;
    std::optional<ending> ended = is_idle ? ending::of(server.last_run, shared) : process_.poll();
    output.collect();
    return ended;
}

void captured_program::run_again(const request& asked, const detail::script& wanted,
                                 std::span<const sim::object_use> known)
{
    shared.reset(asked, wanted, known);
    process_.renew_deadline();
    shared.server().is_idle = 0;
    ::syscall(SYS_futex, &shared.server().is_idle, FUTEX_WAKE, 1);
}

} // namespace lockstep::run
