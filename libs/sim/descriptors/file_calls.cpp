#include "sim/descriptors/file_calls.hpp"

#include "platform/system_call.hpp"
#include "sim/descriptors/epoll_file.hpp"
#include "sim/descriptors/event_file.hpp"
#include "sim/descriptors/file_table.hpp"
#include "sim/descriptors/timer_file.hpp"
#include "sim/threads/session.hpp"
#include "sim/threads/turn.hpp"

#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/timerfd.h>

namespace lockstep::sim::files {
namespace {

/// `flags` may hold O_NONBLOCK and O_CLOEXEC, which eventfd and timerfd have under names of their own.
int open_with(std::shared_ptr<file> made, int flags)
{
    made->non_blocking = (flags & O_NONBLOCK) != 0;
    return (flags & ~(O_NONBLOCK | O_CLOEXEC)) == 0 ? add(std::move(made), (flags & O_CLOEXEC) != 0) : -EINVAL;
}

/// Makes `call` on the `File` that `descriptor` stands for, and keeps that open meanwhile.
template <class File, class Call>
int on_file(int descriptor, Call call)
{
    const machine_lock lock;
    const std::shared_ptr<file> found = find(descriptor);
    auto* const target = dynamic_cast<File*>(found.get());
    return target != nullptr ? call(*target) : found ? -EINVAL : -EBADF;
}

template <class Call>
auto unless_socket(int descriptor, Call call) -> std::optional<std::invoke_result_t<Call, file&>>
{
    const machine_lock lock;
    const std::shared_ptr<file> found = find(descriptor);
    if (found && found->is_socket())
        return std::nullopt;
    return found ? call(*found) : -EBADF;
}

std::optional<ssize_t> counted_as_poll(std::optional<ssize_t> result) noexcept
{
    if (result)
        count(activity::poll);
    return result;
}

} // namespace

int make_epoll(int flags)
{
    const machine_lock lock;
    const auto made = std::make_shared<epoll_file>();
    made->observer = this_thread.reactor_maker;
    return (flags & O_NONBLOCK) == 0 ? open_with(made, flags) : -EINVAL;
}

int make_event(unsigned count, int flags)
{
    const machine_lock lock;
    return open_with(std::make_shared<event_file>(count, (flags & EFD_SEMAPHORE) != 0), flags & ~EFD_SEMAPHORE);
}

int make_timer(clockid_t id, int flags)
{
    if (id != CLOCK_MONOTONIC && id != CLOCK_REALTIME && id != CLOCK_BOOTTIME)
        return id == CLOCK_REALTIME_ALARM || id == CLOCK_BOOTTIME_ALARM ? -EPERM : -EINVAL;
    const machine_lock lock;
    const auto made = std::make_shared<timer_file>(id);
    made->observer = this_thread.reactor_maker;
    return open_with(made, flags);
}

int control_epoll(int epoll, int operation, int descriptor, epoll_event* event)
{
    if (is_virtual(descriptor))
        return -EBADF;

    // The observer calls Asio, which must not happen under the lock.
    if (operation == EPOLL_CTL_ADD && event != nullptr && !has(descriptor)) {
        reactor_observer* observer = nullptr;
        on_file<epoll_file>(epoll, [&](const epoll_file& target) { return observer = target.observer, 0; });
        if (observer != nullptr)
            observer->descriptor_added(event->data.ptr);
    }
    return on_file<epoll_file>(epoll, [&](epoll_file& target) { return target.control(operation, descriptor, event); });
}

int wait_on_epoll(int epoll, epoll_event* events, int capacity, nanoseconds timeout)
{
    if (capacity <= 0)
        return -EINVAL;
    count(activity::poll);
    return on_file<epoll_file>(epoll, [&](epoll_file& target) {
        const deadline until = deadline::after(timeout);
        if (until.is_real())
            timer_file::fire_real();
        return target.wait_for_events({events, static_cast<std::size_t>(capacity)}, until);
    });
}

int set_timer(int descriptor, int flags, const itimerspec* value, itimerspec* old)
{
    reactor_observer* observer = nullptr;
    const int result = on_file<timer_file>(descriptor, [&](timer_file& target) {
        if (old != nullptr)
            *old = target.get();
        observer = target.observer;
        return value == nullptr ? -EFAULT : observer != nullptr ? 0 : target.set(flags, *value);
    });
    if (observer != nullptr)
        observer->timer_armed();
    return result;
}

int get_timer(int descriptor, itimerspec* value)
{
    count(activity::poll);
    return on_file<timer_file>(descriptor, [&](const timer_file& target) { return *value = target.get(), 0; });
}

int close(int descriptor)
{
    const machine_lock lock;
    const std::shared_ptr<file> closed = remove(descriptor);
    if (closed.use_count() == 1)
        closed->linger();
    return closed ? 0 : -EBADF;
}

void before_closing_range(unsigned first, unsigned last, int flags) noexcept
{
    constexpr int only_mark = 1 << 2; // CLOSE_RANGE_CLOEXEC
    if (nobody_waits_in_machine() || this_thread.inside != 0 || in_vfork_child() || (flags & ~only_mark) != 0)
        return;
    const machine_lock lock;
    for (const int descriptor : known_between(first, last)) {
        if (flags != only_mark)
            has(descriptor) ? void(close(descriptor)) : set_kind(descriptor, kind::kernel);
        else if (has(descriptor))
            close_on_exec(descriptor) = true;
    }
}

int mode_of(int descriptor)
{
    return on_file<file>(descriptor, [](file& target) -> int {
        return target.is_socket() ? S_IFSOCK | ACCESSPERMS : S_IRUSR | S_IWUSR;
    });
}

int duplicate(int descriptor, int least, bool close_on_exec)
{
    const machine_lock lock;
    std::shared_ptr<file> found = find(descriptor);
    return !found ? -EBADF : least < 0 ? -EINVAL : add(std::move(found), close_on_exec, least);
}

int duplicate_to(int from, int to, bool close_on_exec)
{
    const machine_lock lock;
    if (std::shared_ptr<file> found = find(from))
        return add_as(std::move(found), close_on_exec, to);
    const long result = platform::system_call(SYS_dup3, from, to, close_on_exec ? O_CLOEXEC : 0);
    if (result >= 0)
        remove(to, true);
    return static_cast<int>(result);
}

std::optional<ssize_t> read(int descriptor, std::span<const iovec> buffers)
{
    return counted_as_poll(unless_socket(descriptor, [&](file& source) { return read_counter(source, buffers); }));
}

std::optional<ssize_t> write(int descriptor, std::span<const iovec> buffers)
{
    return counted_as_poll(unless_socket(descriptor, [&](file& target) { return write_counter(target, buffers); }));
}

std::optional<int> control_file(int descriptor, int command, int argument)
{
    if (command == F_DUPFD || command == F_DUPFD_CLOEXEC)
        return duplicate(descriptor, argument, command == F_DUPFD_CLOEXEC);
    if (command == F_GETFD || command == F_SETFD)
        return on_file<file>(descriptor, [&](const file&) {
            bool& flag = close_on_exec(descriptor);
            return command == F_GETFD ? (flag ? FD_CLOEXEC : 0) : (flag = (argument & FD_CLOEXEC) != 0, 0);
        });
    return unless_socket(descriptor, [&](file& target) {
        if (command == F_SETFL)
            return target.non_blocking = (argument & O_NONBLOCK) != 0, 0;
        return command == F_GETFL ? O_RDWR | (target.non_blocking ? O_NONBLOCK : 0) : -EINVAL;
    });
}

std::optional<int> control_device(int descriptor, unsigned long request, const int* argument)
{
    if (request == FIOCLEX || request == FIONCLEX)
        return control_file(descriptor, F_SETFD, request == FIOCLEX ? FD_CLOEXEC : 0);
    return unless_socket(descriptor, [&](file& target) {
        return request == FIONBIO ? (target.non_blocking = *argument != 0, 0) : -ENOTTY;
    });
}

} // namespace lockstep::sim::files
