#pragma once

#include "core/ready_queue.hpp"

#include <lockstep/detail/core/asio_build.hpp>

#include LOCKSTEP_ASIO_HEADER(detail/reactor.hpp)

#include <memory>
#include <span>
#include <string_view>
#include <vector>

namespace lockstep::sim {
class epoll_file;
class reactor_observer;
} // namespace lockstep::sim

namespace lockstep::detail {

/// An operation that waits on a descriptor.
struct descriptor_wait
{
    int descriptor;
    std::string_view action;
    bool reads;
    const operation* waiting;
};

/// Asio's reactor, made over the session's virtual descriptors.
class reactor_port
{
public:
    /// Throws `error` if the reactor's calls went to the kernel.
    reactor_port(asio::io_context& context, sim::reactor_observer& observer);

    /// Appends a handler for each descriptor that has become ready. `queued` are those from earlier calls that have
    /// not run: Asio merges their new events, and must never queue one twice.
    void poll(std::span<operation* const> queued, std::vector<operation*>& found);

    /// The descriptor of a handler that `poll` returned, or -1 if it has been closed since.
    [[nodiscard]] static int descriptor_of(operation* handler);

    /// The operation that such a handler will try first, or null.
    [[nodiscard]] static const operation* first_wait_of(operation* handler);

    /// Notes whether `state`, which is being registered, is Asio's own and so not worth listing.
    void note_registration(void* state);

    /// A simulated host's sockets wait in a reactor of their own, though this one polls for them.
    void add_host_reactor(asio::detail::epoll_reactor& added) { host_reactors_.push_back(&added); }

    [[nodiscard]] std::vector<descriptor_wait> waits() const;

    /// The descriptors of all open I/O objects, in order.
    [[nodiscard]] std::vector<int> descriptors() const;

    [[nodiscard]] asio::detail::epoll_reactor& reactor() const noexcept { return reactor_; }

    /// In a simulation, the epoll of this reactor or of a host's. It needs the `machine_lock`.
    [[nodiscard]] static std::shared_ptr<sim::epoll_file> machine_epoll_of(asio::detail::epoll_reactor& reactor);
    [[nodiscard]] sim::epoll_file& machine_epoll() const noexcept { return *machine_epoll_; }

private:
    template <class Visit>
    void visit_states(Visit visit) const;

    asio::detail::epoll_reactor& reactor_;
    sim::epoll_file* machine_epoll_ = nullptr;
    std::vector<asio::detail::epoll_reactor*> host_reactors_;
    std::vector<const void*> signal_pipes_; // one for the context, and one for each host
};

} // namespace lockstep::detail
