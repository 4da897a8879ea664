#include "sim/processes/signal_sets.hpp"

#include "asio_layout/scheduler_view.hpp"
#include "asio_layout/service_waits.hpp"
#include "sim/outside/signal_handlers.hpp"
#include "symbols/never_destroyed.hpp"

#include <bit>
#include <csignal>
#include <map>

namespace lockstep::sim {
namespace {

constinit symbols::never_destroyed<std::map<int, struct sigaction>> asios_handlers;

} // namespace

void forget_signal_sets(const scheduler& members, const process_state& process)
{
    for (const auto& [condition, made] : members.conditions)
        if (made.process == &process)
            if (const auto found = detail::scheduler_view::with_condition(std::bit_cast<std::uintptr_t>(condition)))
                for (const int number : detail::unlink_signal_sets(found->context()))
                    change_signal_action(number, nullptr, &(*asios_handlers)[number]);
}

void restore_handlers_of_signal_sets()
{
    std::map<int, struct sigaction> handlers;
    {
        const machine_lock lock; // under which no thread counts as a member
        handlers = *asios_handlers;
    }
    for (const auto& [number, action] : handlers)
        change_signal_action(number, &action, nullptr);
}

} // namespace lockstep::sim
