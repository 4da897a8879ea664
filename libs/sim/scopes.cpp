// What a test holds for a while: real time, a simulation's clock, a host.

#include "sim/clock/lengths.hpp"
#include "sim/simulation_state.hpp"

#include <lockstep/real_time.hpp>

namespace lockstep {

real_time::real_time() noexcept
{
    ++sim::this_thread.real_time_scopes;
    sim::this_thread.refresh();
}

real_time::~real_time()
{
    --sim::this_thread.real_time_scopes;
    sim::this_thread.refresh();
}

clock_hold::clock_hold(simulation& running, std::string_view reason)
    : clock_hold(running, running.options().real_time_limit, reason)
{}

clock_hold::clock_hold(simulation& running, any_duration real_limit, std::string_view reason)
    : registry_(detail::simulation_access::state_of(running).session.holds())
{
    id_ = registry_->add({sim::checked_length("clock_hold", real_limit), std::string(reason)});
}

host_scope::host_scope(const basic_host& host)
{
    const sim::session* const here = sim::this_thread.live;
    if (here != host.session_ || !here->has_members())
        throw usage_error("a host_scope needs a host of the simulation that this thread is a member of.\nOn a bare "
                          "test_context, make the sockets from the host's get_executor().");
    simulation_ = here->serial();
    outer_ = std::exchange(sim::this_thread.self->host, host.state_);
}

host_scope::~host_scope()
{
    if (const sim::session* const here = sim::this_thread.live; here != nullptr && here->serial() == simulation_)
        sim::this_thread.self->host = outer_;
}

} // namespace lockstep
