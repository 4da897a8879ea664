#include "platform/process.hpp"

#include "platform/system_call.hpp"

#include <sys/single_threaded.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/wait.h>

#include <array>
#include <charconv>

namespace lockstep::platform {

children look_for_children() noexcept
{
    siginfo_t found{};
    if (system_call(SYS_waitid, P_ALL, 0, &found, WEXITED | WNOHANG | WNOWAIT, nullptr) != 0)
        return children::none;
    return found.si_pid != 0 ? children::ended : children::alive;
}

bool has_child_processes() noexcept
{
    return look_for_children() != children::none;
}

bool has_handler(int number, struct sigaction& action) noexcept
{
    return ::sigaction(number, nullptr, &action) == 0 && action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
}

bool has_alarm() noexcept
{
    itimerval alarm{};
    return ::getitimer(ITIMER_REAL, &alarm) == 0 && timerisset(&alarm.it_value);
}

bool is_running_in_kernel(pid_t id) noexcept
{
    if (id == 0)
        return true;
    std::array<char, 96> room{};
    const std::string_view text = read_thread_file(id, "stat", room);
    const std::size_t name_end = text.rfind(") ");
    return name_end != text.npos && name_end + 2 < text.size() && text[name_end + 2] != 'S' &&
           text[name_end + 2] != 'Z';
}

bool has_more_other_threads_than(std::size_t count) noexcept
{
    if (__libc_single_threaded != 0)
        return false;

    // The directory has a link for each thread, and two of its own.
    struct stat tasks{};
    return ::stat("/proc/self/task", &tasks) != 0 || tasks.st_nlink > 3 + count;
}

bool blocks_signal(pid_t id, int number) noexcept
{
    constexpr std::string_view label = "SigBlk:\t";
    std::array<char, 4096> room{};
    const std::string_view text = read_thread_file(id, "status", room);
    std::uint64_t mask = 0;
    if (const std::size_t found = text.find(label); found != text.npos)
        std::from_chars(text.data() + found + label.size(), text.data() + text.size(), mask, 16);
    return (mask >> (number - 1) & 1U) != 0;
}

} // namespace lockstep::platform
