#include "sim/system_call.hpp"

#include <fcntl.h>

namespace lockstep::sim {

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

} // namespace lockstep::sim
