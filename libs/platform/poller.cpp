#include "platform/poller.hpp"

#include "platform/real_call.hpp"
#include "platform/time.hpp"

#include <lockstep/error.hpp>

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <system_error>

namespace lockstep::platform {

poller::~poller()
{
    for (const int descriptor : {epoll_.load(), eventfd_})
        if (descriptor >= 0)
            LOCKSTEP_REAL(close)(descriptor);
}

int poller::watch(int operation, int descriptor, epoll_event* event) noexcept
{
    if (!in_use()) {
        const int opened = LOCKSTEP_REAL(epoll_create1)(EPOLL_CLOEXEC);
        if (opened < 0)
            return -1;
        if (int none = -1; !epoll_.compare_exchange_strong(none, opened))
            LOCKSTEP_REAL(close)(opened);
        wake(); // a wait that has begun does not know of this epoll
    }
    return LOCKSTEP_REAL(epoll_ctl)(epoll_, operation, descriptor, event);
}

std::size_t poller::take_ready(std::span<epoll_event> events) const noexcept
{
    if (!in_use() || events.empty())
        return 0;
    const int count = LOCKSTEP_REAL(epoll_wait)(epoll_, events.data(), static_cast<int>(events.size()), 0);
    return static_cast<std::size_t>(std::max(count, 0));
}

void poller::prepare_to_wait()
{
    if (eventfd_ < 0)
        eventfd_ = LOCKSTEP_REAL(eventfd)(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (eventfd_ < 0)
        throw error("cannot wait for other threads: eventfd: " + std::system_category().message(errno));
    waiting_.store(true);
}

bool poller::wait(nanoseconds limit) noexcept
{
    std::array<pollfd, 2> watched{{{eventfd_, POLLIN, 0}, {epoll_.load(), POLLIN, 0}}};
    const timespec timeout = to_timespec(std::max(limit, nanoseconds::zero()));
    const int count = LOCKSTEP_REAL(ppoll)(watched.data(), watched.size(), &timeout, nullptr);
    waiting_.store(false);
    if (eventfd_t wakeups = 0; watched[0].revents != 0)
        LOCKSTEP_REAL(read)(eventfd_, &wakeups, sizeof wakeups);
    return count != 0;
}

void poller::notify() const noexcept
{
    LOCKSTEP_REAL(eventfd_write)(eventfd_, 1);
}

} // namespace lockstep::platform
