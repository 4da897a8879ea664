#include "platform/system_call.hpp"

#include <fcntl.h>

#include <array>
#include <cstdio>

namespace lockstep::platform {

std::string_view read_start_of(const char* path, std::span<char> room) noexcept
{
    const long descriptor = system_call(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return {};
    std::size_t size = 0;
    for (long count = 1; count > 0 && size < room.size(); size += static_cast<std::size_t>(std::max(count, 0L)))
        count = system_call(SYS_read, descriptor, room.data() + size, room.size() - size);
    system_call(SYS_close, descriptor);
    return {room.data(), size};
}

std::string_view read_thread_file(pid_t id, std::string_view name, std::span<char> room) noexcept
{
    std::array<char, 64> path{}; // not on the heap, whose addresses must not depend on when a thread is looked at
    std::snprintf(path.data(), path.size(), "/proc/self/task/%d/%.*s", id, static_cast<int>(name.size()), name.data());
    return read_start_of(path.data(), room);
}

msghdr message_of(const iovec* pieces, size_t count, const void* address, socklen_t size) noexcept
{
    msghdr message{};
    message.msg_name = const_cast<void*>(address);
    message.msg_namelen = size;
    message.msg_iov = const_cast<iovec*>(pieces);
    message.msg_iovlen = count;
    return message;
}

} // namespace lockstep::platform
