#include "sim/sockets/bare_reactor.hpp"

#include "sim/sockets/socket_routing.hpp"

namespace lockstep::sim::bare_reactor {

int note_timer(int descriptor) noexcept
{
    const session* const owner = session::of(descriptor);
    if (owner == nullptr)
        return platform::fail(EBADF);
    if (owner->observer != nullptr)
        owner->observer->timer_armed();
    return 0;
}

int watch(int epoll, int operation, int descriptor, epoll_event* event) noexcept
{
    session* const owner = session::of(epoll);
    if (owner == nullptr || files::has(descriptor))
        return platform::fail(EBADF);

    if (!is_virtual(descriptor)) {
        if (operation == EPOLL_CTL_ADD && refuse_kernel_socket_from_outside(*owner, descriptor) != 0)
            return -1;
        if (operation == EPOLL_CTL_ADD && owner->observer != nullptr)
            owner->observer->descriptor_added(event->data.ptr);
        return owner->poller().watch(operation, descriptor, event);
    }
    if (session::of(descriptor) != owner)
        return platform::fail(EBADF);
    if (is_reactor_part(descriptor))
        return 0;
    return owner->sockets ? owner->sockets->watch(epoll, operation, descriptor, event) : platform::fail(EBADF);
}

int take_ready(int epoll, std::span<epoll_event> room) noexcept
{
    session* const owner = session::of(epoll);
    if (owner == nullptr)
        return platform::fail(EBADF);
    const std::size_t real = owner->poller().take_ready(room);
    return static_cast<int>(real + (owner->sockets ? owner->sockets->take_ready(room.subspan(real)) : 0));
}

} // namespace lockstep::sim::bare_reactor
