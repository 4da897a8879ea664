#include "platform/child_processes.hpp"

#include "platform/system_call.hpp"

#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cinttypes>
#include <cstdio>
#include <filesystem>
#include <map>

namespace lockstep::platform {
namespace {

std::string file_of_process(pid_t process, const std::string& name)
{
    std::array<char, 512> room{};
    return std::string(read_start_of(("/proc/" + std::to_string(process) + '/' + name).c_str(), room));
}

struct process_status
{
    char state = 'X';
    pid_t parent = 0;
    int threads = 0;
};

process_status status_of(pid_t process)
{
    const std::string text = file_of_process(process, "stat");
    process_status found;
    if (const std::size_t name_end = text.rfind(')'); name_end != text.npos)
        std::sscanf(text.c_str() + name_end, ") %c %d %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %d",
                    &found.state, &found.parent, &found.threads);
    return found;
}

/// Not every kernel lists the children of a process.
std::multimap<pid_t, pid_t> children_by_parent()
{
    std::multimap<pid_t, pid_t> all;
    std::error_code ignored;
    for (std::filesystem::directory_iterator each("/proc", ignored), end; each != end; each.increment(ignored))
        if (const auto process = static_cast<pid_t>(std::strtol(each->path().filename().c_str(), nullptr, 10)))
            all.emplace(status_of(process).parent, process);
    return all;
}

descendants::outlook outlook_of(pid_t process, nanoseconds long_sleep)
{
    using enum descendants::outlook;

    const process_status status = status_of(process);
    if (status.state == 'X' || status.state == 'T')
        return blocked;

    long call = -1;
    std::array<std::uintptr_t, 3> given{};
    if (status.state != 'S' || status.threads != 1 ||
        std::sscanf(file_of_process(process, "syscall").c_str(), "%ld %" SCNxPTR " %" SCNxPTR " %" SCNxPTR, &call,
                    given.data(), &given[1], &given[2]) != 4)
        return active;

    std::error_code ignored;
    switch (call) {
#if defined(SYS_pause)
    case SYS_pause:
#endif
    case SYS_rt_sigsuspend:
    case SYS_wait4:
    case SYS_waitid:
        return blocked;
    case SYS_read:
        return std::filesystem::is_fifo("/proc/" + std::to_string(process) + "/fd/" + std::to_string(given[0]), ignored)
                   ? blocked
                   : active;
    case SYS_clock_nanosleep: {
        timespec length{};
        const iovec to{&length, sizeof length};
        const iovec from{std::bit_cast<void*>(given[2]), sizeof length};
        ::process_vm_readv(process, &to, 1, &from, 1, 0);
        return given[1] == 0 && to_duration(length) > long_sleep ? sleeps_long : active;
    }
    default:
        return active;
    }
}

} // namespace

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

// The kernel adds a child's page faults to its parent's account, and no child gets by without one.
bool has_reaped_children(pid_t process) noexcept
{
    std::array<char, 32> path{};
    std::snprintf(path.data(), path.size(), "/proc/%d/stat", process);
    std::array<char, 256> room{};
    const std::string_view text = read_start_of(path.data(), room);
    constexpr int fields_from_name_to_faults = 9;
    std::size_t field = text.rfind(')');
    for (int count = 0; count < fields_from_name_to_faults && field != text.npos; ++count)
        field = text.find(' ', field + 1);
    return field != text.npos && !text.substr(field + 1).starts_with('0');
}

std::vector<pid_t> own_children()
{
    std::vector<pid_t> found;
    if (has_child_processes())
        for (const auto& [parent, child] : children_by_parent())
            if (parent == ::getpid())
                found.push_back(child);
    return found;
}

std::string command_line_of(pid_t process)
{
    std::string text = file_of_process(process, "cmdline");
    if (text.empty())
        text = file_of_process(process, "comm");
    std::ranges::replace(text, '\0', ' ');
    return text.substr(0, text.find_last_not_of(" \n") + 1);
}

descendants::outlook descendants::look(nanoseconds long_sleep)
{
    const auto liveliest = [&] {
        outlook most = outlook::blocked;
        for (auto each = known_.begin(); each != known_.end() && most != outlook::active; ++each)
            most = std::max(most, outlook_of(*each, long_sleep));
        return most;
    };
    if (liveliest() == outlook::active)
        return outlook::active;

    std::array<char, 128> room{};
    const std::string_view load = read_start_of("/proc/loadavg", room);
    if (const std::string newest(load.substr(load.rfind(' ') + 1)); std::exchange(newest_process_, newest) != newest) {
        const std::multimap<pid_t, pid_t> all = children_by_parent();
        known_ = {::getpid()};
        for (std::size_t next = 0; next < known_.size() && next <= all.size(); ++next)
            for (auto [each, end] = all.equal_range(known_[next]); each != end; ++each)
                known_.push_back(each->second);
        known_.erase(known_.begin());
    }

    // Again, since one may have woken another that had been looked at.
    return known_.empty() || liveliest() == outlook::active ? outlook::active : liveliest();
}

} // namespace lockstep::platform
