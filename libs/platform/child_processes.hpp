#pragma once

#include <sys/types.h>

#include <chrono>
#include <string>
#include <vector>

// What the kernel says of the processes that this one has started.
namespace lockstep::platform {

enum class children
{
    none,
    ended, ///< One has ended and not been waited for, which hides any others.
    alive
};

children look_for_children() noexcept;
bool has_child_processes() noexcept;

/// Whether `process`, which may be a zombie, has waited for a child. It does not allocate.
bool has_reaped_children(pid_t process) noexcept;

std::vector<pid_t> own_children();

/// Its arguments, with spaces between them, or else its name.
std::string command_line_of(pid_t process);

/// Watches the children, and theirs.
class descendants
{
public:
    enum class outlook
    {
        blocked,     ///< Each reads a pipe, or waits for a signal or a child, so none will act by itself.
        sleeps_long, ///< The same, but for one in a long sleep.
        active       ///< Or it cannot be told.
    };

    [[nodiscard]] outlook look(std::chrono::nanoseconds long_sleep);

private:
    std::vector<pid_t> known_;
    std::string newest_process_; // of the machine, when those were listed
};

} // namespace lockstep::platform
