#include "run/preload/mapped_channel.hpp"

#include <lockstep/error.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

namespace lockstep::run {

mapped_channel::mapped_channel(int descriptor)
{
    void* const memory = ::fstat(descriptor, &file_) == 0 && file_.st_size == sizeof(channel)
                             ? ::mmap(nullptr, sizeof(channel), PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0)
                             : MAP_FAILED;
    if (memory == MAP_FAILED)
        throw usage_error("this library was preloaded, but not by the command that it came with.\nUse: lockstep run "
                          "-- PROGRAM");
    ::madvise(memory, sizeof(channel), MADV_DONTDUMP);
    shared_ = static_cast<channel*>(memory);

    // Its number must not depend on which of the --jobs this is.
    kept_ = descriptor == usual_descriptor ? descriptor : ::fcntl(descriptor, F_DUPFD, usual_descriptor);
    ::fcntl(kept_, F_SETFD, FD_CLOEXEC);
    if (kept_ != descriptor)
        ::close(descriptor);
}

bool mapped_channel::is_open_as(int descriptor) const noexcept
{
    struct stat found{};
    return ::fstat(descriptor, &found) == 0 && found.st_dev == file_.st_dev && found.st_ino == file_.st_ino;
}

int mapped_channel::open_again() const
{
    const std::string commands =
        "/proc/" + std::to_string(shared_->command) + "/fd/" + std::to_string(shared_->commands_descriptor);
    const int descriptor = is_open_as(kept_) ? ::dup(kept_) : ::open(commands.c_str(), O_RDWR);
    if (!is_open_as(descriptor))
        throw error("the program has closed the command's descriptor, so what it becomes by exec cannot be "
                    "simulated.\nPut lockstep right in front of the test program.");
    return descriptor;
}

} // namespace lockstep::run
