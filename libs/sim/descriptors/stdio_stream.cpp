#include "sim/descriptors/stdio_stream.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdint>

namespace lockstep::sim {
namespace {

int descriptor_in(void* cookie) noexcept
{
    return static_cast<int>(reinterpret_cast<std::intptr_t>(cookie));
}

} // namespace

FILE* open_stream(int descriptor, const char* mode) noexcept
{
    const cookie_io_functions_t calls{
        .read = [](void* cookie, char* data, size_t size) { return ::read(descriptor_in(cookie), data, size); },
        .write = [](void* cookie, const char* data,
                    size_t size) { return std::max<ssize_t>(::write(descriptor_in(cookie), data, size), 0); },
        .seek = nullptr,
        .close = [](void* cookie) { return ::close(descriptor_in(cookie)); }};
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    FILE* const stream = ::fopencookie(reinterpret_cast<void*>(std::intptr_t{descriptor}), mode, calls);
    if (stream != nullptr)
        stream->_fileno = descriptor; // for fileno(), by which an ifstream reads
    return stream;
}

} // namespace lockstep::sim
