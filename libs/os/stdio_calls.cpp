// Opening the streams of stdio, whose own reads and writes cannot be replaced.

#include "os/replacement.hpp"

#include "sim/descriptors/descriptor_table.hpp"
#include "sim/descriptors/stdio_stream.hpp"
#include "sim/threads/chance.hpp"

#include <fcntl.h>

namespace lockstep::os {
namespace {

template <class Real>
FILE* open_path(const char* path, const char* mode, Real real)
{
    if (!sim::chance::is_seeded() ||
        (std::string_view(path) != "/dev/urandom" && std::string_view(path) != "/dev/random"))
        return real(path, mode);
    const int descriptor = ::open(path, O_RDWR | O_CLOEXEC);
    return descriptor >= 0 ? sim::open_stream(descriptor, mode) : nullptr;
}

} // namespace

void link_stdio_calls() noexcept {}

} // namespace lockstep::os

LOCKSTEP_REPLACES FILE* fopen(const char* path, const char* mode)
{
    return os::open_path(path, mode, LOCKSTEP_REAL(fopen));
}

LOCKSTEP_REPLACES FILE* fopen64(const char* path, const char* mode)
{
    return os::open_path(path, mode, LOCKSTEP_REAL(fopen64));
}

LOCKSTEP_REPLACES FILE* fdopen(int descriptor, const char* mode) noexcept
{
    const bool goes_through_us =
        sim::table_of(descriptor) != nullptr ||
        (this_thread.member != nullptr &&
         (sim::chance::is_device(descriptor) || sim::files::kind_of(descriptor) == sim::files::kind::own_pipe));
    return goes_through_us ? sim::open_stream(descriptor, mode) : LOCKSTEP_REAL(fdopen)(descriptor, mode);
}
