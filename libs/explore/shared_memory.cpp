#include "explore/shared_memory.hpp"

#include <lockstep/error.hpp>

#include <sys/mman.h>

#include <cerrno>
#include <cstring>

namespace lockstep::detail {

void unmapper::operator()(void* memory) const noexcept
{
    ::munmap(memory, size);
}

void* map_shared(std::size_t size)
{
    void* const memory =
        ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED)
        throw error(std::string("cannot map memory for a forked process: ") + std::strerror(errno));
    return memory;
}

} // namespace lockstep::detail
