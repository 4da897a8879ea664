#pragma once

#include "platform/real_call.hpp"
#include "platform/time.hpp"

#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <span>
#include <string_view>
#include <sys/socket.h>
#include <utility>

namespace lockstep::platform {

/// Calls the kernel, unseen by sanitizers and `pthread_cancel`. An error is a negated `errno`, and `errno` is kept.
template <class... Arguments>
long system_call(long number, Arguments... arguments) noexcept
{
    const int saved_errno = errno;
    const long result = LOCKSTEP_REAL(syscall)(number, arguments...);
    const int error = std::exchange(errno, saved_errno);
    return result == -1 ? -error : result;
}

/// Waits for at most `limit` of real time. Returns how many of `watched` are ready, or a negated `errno`.
inline int poll_kernel(std::span<pollfd> watched, nanoseconds limit = {}) noexcept
{
    timespec timeout = to_timespec(std::max(limit, nanoseconds::zero()));
    return static_cast<int>(system_call(SYS_ppoll, watched.data(), watched.size(), &timeout, nullptr, 0L));
}

/// The start of a small file, such as one in /proc. Empty if it cannot be read.
std::string_view read_start_of(const char* path, std::span<char> room) noexcept;

/// The same for the file `name` of this process's thread `id`.
std::string_view read_thread_file(pid_t id, std::string_view name, std::span<char> room) noexcept;

/// Writes to standard error. It takes no lock, so it will do in a signal handler and under the `machine_lock`.
inline void print(std::string_view text) noexcept
{
    system_call(SYS_write, STDERR_FILENO, text.data(), text.size());
}

msghdr message_of(const iovec* pieces, size_t count, const void* address = nullptr, socklen_t size = 0) noexcept;

} // namespace lockstep::platform
