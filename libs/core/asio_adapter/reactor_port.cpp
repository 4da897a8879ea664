#include "core/asio_adapter/reactor_port.hpp"

#include "core/asio_adapter/shared_members.hpp"
#include "sim/descriptors/descriptor_table.hpp"
#include "sim/files/epoll_file.hpp"

#include <lockstep/error.hpp>

#include <array>
#include <map>
#include <mutex>

namespace lockstep::detail {
namespace {

using asio::detail::epoll_reactor;
using descriptor_state = epoll_reactor::descriptor_state;

LOCKSTEP_EXPOSE(timer_descriptor, epoll_reactor::timer_fd_);
LOCKSTEP_EXPOSE(registered, epoll_reactor::registered_descriptors_);
LOCKSTEP_EXPOSE(registered_mutex, epoll_reactor::registered_descriptors_mutex_);
LOCKSTEP_EXPOSE(next_state, descriptor_state::next_);
LOCKSTEP_EXPOSE(state_mutex, descriptor_state::mutex_);
LOCKSTEP_EXPOSE(state_descriptor, descriptor_state::descriptor_);
LOCKSTEP_EXPOSE(state_queues, descriptor_state::op_queue_);

epoll_reactor& make_reactor(asio::io_context& context, sim::reactor_observer& observer)
{
    const sim::reactor_scope making(observer);
    auto& reactor = asio::use_service<epoll_reactor>(context);
    if (sim::table_of(reactor.*epoll_descriptor) == nullptr || sim::table_of(reactor.*timer_descriptor) == nullptr)
        throw error(sim::unreached_message("Asio's epoll"));
    return reactor;
}

} // namespace

reactor_port::reactor_port(asio::io_context& context, sim::reactor_observer& observer)
    : reactor_(make_reactor(context, observer))
{
    if (sim::is_virtual(reactor_.*epoll_descriptor))
        return;
    const sim::machine_lock lock;
    machine_epoll_ = machine_epoll_of(reactor_).get();
}

std::shared_ptr<sim::epoll_file> reactor_port::machine_epoll_of(epoll_reactor& reactor)
{
    return std::static_pointer_cast<sim::epoll_file>(sim::files::find(reactor.*epoll_descriptor));
}

void reactor_port::poll(std::span<operation* const> queued, std::vector<operation*>& found)
{
    asio_queue handlers;
    for (operation* handler : queued)
        handlers.push(revealed(handler));
    reactor_.run(0, handlers);
    for (std::size_t index = 0; !handlers.empty(); handlers.pop(), ++index)
        if (index >= queued.size())
            found.push_back(opaque(handlers.front()));
}

int reactor_port::descriptor_of(operation* handler)
{
    auto* state = (descriptor_state*)revealed(handler); // only this cast may cross a private base
    const std::lock_guard lock(state->*state_mutex);
    return state->*state_descriptor;
}

const operation* reactor_port::first_wait_of(operation* handler)
{
    constexpr std::array<unsigned, epoll_reactor::max_ops> events{EPOLLIN, EPOLLOUT, EPOLLPRI};
    auto* state = (descriptor_state*)revealed(handler);
    const std::lock_guard lock(state->*state_mutex);
    for (std::size_t kind = events.size(); kind-- != 0;)
        if (asio_operation* first = (state->*state_queues)[kind].front();
            first != nullptr && (revealed(handler)->*task_result & (events[kind] | EPOLLERR | EPOLLHUP)) != 0)
            return opaque(first);
    return nullptr;
}

void reactor_port::note_registration(void* state)
{
    // Only the pipe that carries signals has a read waiting before it is registered.
    const bool internal = !(static_cast<descriptor_state*>(state)->*state_queues)[epoll_reactor::read_op].empty();
    const std::lock_guard lock(reactor_.*registered_mutex);
    if (internal)
        signal_pipes_.push_back(state);
}

template <class Visit>
void reactor_port::visit_states(Visit visit) const
{
    const auto visit_those_of = [&](epoll_reactor& each) {
        const std::lock_guard lock(each.*registered_mutex);
        for (descriptor_state* state = (each.*registered).first(); state != nullptr; state = state->*next_state) {
            if (std::ranges::find(signal_pipes_, state) != signal_pipes_.end())
                continue;
            const std::lock_guard state_lock(state->*state_mutex);
            visit(*state);
        }
    };
    visit_those_of(reactor_);
    for (epoll_reactor* each : host_reactors_)
        visit_those_of(*each);
}

std::vector<descriptor_wait> reactor_port::waits() const
{
    constexpr std::array<std::string_view, epoll_reactor::max_ops> actions{"read", "write", "wait for an error"};

    std::multimap<std::pair<int, std::string_view>, const operation*> in_order;
    visit_states([&](descriptor_state& state) {
        for (std::size_t kind = 0; kind < actions.size(); ++kind)
            for (asio_operation* each : operations_in((state.*state_queues)[kind]))
                in_order.emplace(std::pair(state.*state_descriptor, actions[kind]), opaque(each));
    });
    std::vector<descriptor_wait> found;
    found.reserve(in_order.size());
    for (const auto& [place, waiting] : in_order)
        found.push_back({place.first, place.second, place.second == actions[epoll_reactor::read_op], waiting});
    return found;
}

std::vector<int> reactor_port::descriptors() const
{
    std::vector<int> found;
    visit_states([&](const descriptor_state& state) { found.push_back(state.*state_descriptor); });
    std::ranges::sort(found);
    return found;
}

} // namespace lockstep::detail
