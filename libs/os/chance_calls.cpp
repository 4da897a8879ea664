// The sources of entropy, and the streams of stdio, whose own reads and writes cannot be replaced.

#include "os/replacement.hpp"

#include "sim/chance.hpp"
#include "sim/socket_routing.hpp"

#include <fcntl.h>
#include <sys/random.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

namespace lockstep::os {
namespace {

namespace chance = sim::chance;

std::span<std::byte> bytes_at(void* data, std::size_t size) noexcept
{
    return {static_cast<std::byte*>(data), size};
}

int descriptor_in(void* cookie) noexcept
{
    return static_cast<int>(reinterpret_cast<std::intptr_t>(cookie));
}

/// A stream that goes through the replaced calls.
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

template <class Real>
FILE* open_path(const char* path, const char* mode, Real real)
{
    if (!chance::is_seeded() || (std::string_view(path) != "/dev/urandom" && std::string_view(path) != "/dev/random"))
        return real(path, mode);
    const int descriptor = ::open(path, O_RDWR | O_CLOEXEC);
    return descriptor >= 0 ? open_stream(descriptor, mode) : nullptr;
}

} // namespace

void link_chance_calls() noexcept {}

} // namespace lockstep::os

LOCKSTEP_REPLACES ssize_t getrandom(void* data, size_t size, unsigned flags)
{
    if (!sim::chance::is_seeded())
        return LOCKSTEP_REAL(getrandom)(data, size, flags);
    sim::chance::fill(os::bytes_at(data, size));
    return static_cast<ssize_t>(size);
}

LOCKSTEP_REPLACES int getentropy(void* data, size_t size)
{
    constexpr size_t most = 256;
    if (!sim::chance::is_seeded() || size > most)
        return LOCKSTEP_REAL(getentropy)(data, size);
    sim::chance::fill(os::bytes_at(data, size));
    return 0;
}

#if __GLIBC_PREREQ(2, 36)

LOCKSTEP_REPLACES void arc4random_buf(void* data, size_t size) noexcept
{
    sim::chance::is_seeded() ? sim::chance::fill(os::bytes_at(data, size)) : LOCKSTEP_REAL(arc4random_buf)(data, size);
}

LOCKSTEP_REPLACES std::uint32_t arc4random() noexcept
{
    return sim::chance::is_seeded() ? sim::chance::draw<std::uint32_t>() : LOCKSTEP_REAL(arc4random)();
}

LOCKSTEP_REPLACES std::uint32_t arc4random_uniform(std::uint32_t bound) noexcept
{
    if (!sim::chance::is_seeded() || bound == 0)
        return LOCKSTEP_REAL(arc4random_uniform)(bound);
    return static_cast<std::uint32_t>(sim::chance::draw<std::uint64_t>() % bound);
}

#endif

// std::random_device::_M_getval(), which asks the processor and not the C library.
LOCKSTEP_REPLACES_WEAKLY unsigned _ZNSt13random_device9_M_getvalEv(void* device)
{
    return sim::chance::is_seeded() ? sim::chance::draw<unsigned>()
                                    : LOCKSTEP_REAL(_ZNSt13random_device9_M_getvalEv)(device);
}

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
        sim::is_simulated(descriptor) ||
        (this_thread.member != nullptr &&
         (sim::chance::is_device(descriptor) || sim::files::kind_of(descriptor) == sim::files::kind::own_pipe));
    return goes_through_us ? os::open_stream(descriptor, mode) : LOCKSTEP_REAL(fdopen)(descriptor, mode);
}
