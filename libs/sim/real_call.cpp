#include "sim/real_call.hpp"

#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>

namespace lockstep::sim {
namespace {

const void* module_of(const void* address) noexcept
{
    Dl_info info{};
    return ::dladdr(address, &info) != 0 ? info.dli_fbase : nullptr;
}

} // namespace

void* find_real(const char* name) noexcept
{
    const int saved_errno = errno;

    // Clang links a sanitizer into the program, where our definition displaces its interceptor, so we must call that.
    // In any other module, the interceptor either comes next or has just called us.
    char interceptor[64];
    std::snprintf(interceptor, sizeof interceptor, "__interceptor_%s", name);
    void* address = ::dlsym(RTLD_DEFAULT, interceptor);
    if (address == nullptr || module_of(address) != module_of(reinterpret_cast<const void*>(&module_of)))
        address = ::dlsym(RTLD_NEXT, name);

    if (address == nullptr) {
        std::fprintf(stderr, "lockstep: cannot find the C library's %s(). Link the C library dynamically.\n", name);
        std::abort();
    }
    errno = saved_errno;
    return address;
}

} // namespace lockstep::sim
