#include "run/preload/fork_server.hpp"

#include "platform/child_processes.hpp"
#include "platform/process.hpp"
#include "platform/system_call.hpp"
#include "run/preload/mapped_channel.hpp"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdio>

namespace lockstep::run {
namespace {

using platform::system_call;

bool has_opened_descriptors(pid_t command) noexcept
{
    for (int each = STDERR_FILENO + 1; each < mapped_channel::usual_descriptor; ++each) {
        std::array<char, 48> path{};
        std::snprintf(path.data(), path.size(), "/proc/%d/fd/%d", command, each);
        struct stat own{};
        struct stat inherited{};
        if (::fstat(each, &own) == 0 &&
            (system_call(SYS_fcntl, each, F_GETFD) != 0 || ::stat(path.data(), &inherited) != 0 ||
             own.st_dev != inherited.st_dev || own.st_ino != inherited.st_ino))
            return true;
    }
    return false;
}

/// While it lives, no signal that a run sends to its group can end the server, and the exit codes of runs are kept.
class server_signals
{
public:
    server_signals() noexcept
    {
        const std::uint64_t all = ~std::uint64_t{0};
        system_call(SYS_rt_sigprocmask, SIG_SETMASK, &all, &outer_mask_, sizeof all);
        const kernel_action usual{};
        system_call(SYS_rt_sigaction, SIGCHLD, &usual, &outer_child_action_, sizeof all);
    }

    server_signals(const server_signals&) = delete;
    server_signals& operator=(const server_signals&) = delete;

    ~server_signals()
    {
        system_call(SYS_rt_sigaction, SIGCHLD, &outer_child_action_, nullptr, sizeof outer_mask_);
        system_call(SYS_rt_sigprocmask, SIG_SETMASK, &outer_mask_, nullptr, sizeof outer_mask_);
    }

private:
    using kernel_action = std::array<std::uint64_t, 4>;

    std::uint64_t outer_mask_ = 0;
    kernel_action outer_child_action_{};
};

exit_status await_end_of(pid_t run) noexcept
{
    siginfo_t found{};
    system_call(SYS_waitid, P_PID, run, &found, WEXITED | WNOWAIT, nullptr);
    const exit_status status{found.si_code != CLD_EXITED, found.si_status, platform::has_reaped_children(run)};
    system_call(SYS_waitid, P_PID, run, &found, WEXITED, nullptr);
    return status;
}

} // namespace

void serve_forks(channel& shared) noexcept
{
    // The program that a run becomes by `exec` must find the request taken.
    if (!std::exchange(shared.asked.may_fork, false) || platform::has_more_other_threads_than(0) ||
        platform::has_child_processes() || has_opened_descriptors(shared.command))
        return;

    const server_signals blocked;
    const pid_t server = ::getpid();
    system_call(SYS_prctl, PR_SET_CHILD_SUBREAPER, 1);
    for (pid_t run = 0; (run = ::fork()) > 0; shared.asked.may_fork = false) {
        shared.server.last_run = await_end_of(run);
        shared.server.has_orphans = platform::has_child_processes();
        shared.server.is_idle = 1;
        system_call(SYS_kill, shared.command, SIGCHLD);
        while (shared.server.is_idle != 0)
            system_call(SYS_futex, &shared.server.is_idle, FUTEX_WAIT, 1, nullptr);
    }

    // A server that cannot fork makes the run itself.
    if (::getpid() != server && system_call(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL) == 0 && ::getppid() != server)
        system_call(SYS_exit_group, exit_code::own_failure);
}

} // namespace lockstep::run
