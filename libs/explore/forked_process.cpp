#include "explore/forked_process.hpp"

#include "platform/sanitizers.hpp"
#include "platform/system_call.hpp"
#include "sim/threads/machine_lock.hpp"
#include "sim/threads/registry.hpp"
#include "sim/threads/thread_state.hpp"

#include <lockstep/error.hpp>

#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <iostream>

namespace lockstep::detail {
namespace {

/// The kernel still lists a thread for a moment after it has been joined.
bool keeps_other_threads() noexcept
{
    if (const sim::machine_lock lock; std::ranges::any_of(sim::registry::others(), [](const sim::thread& each) {
            return &each != sim::this_thread.self && !each.serves_timers;
        }))
        return true;

    const auto give_up_at = sim::real_now() + std::chrono::milliseconds(200);
    while (sim::has_other_threads() && sim::real_now() < give_up_at)
        ::sched_yield();
    return sim::has_other_threads();
}

constexpr int unknown_status = -1;

void flush_streams() noexcept
{
    std::cout.flush();
    std::clog.flush();
    std::fflush(nullptr);
}

[[noreturn]] void be_forked(const std::function<void()>& body, bool is_silent, pid_t parent) noexcept
{
    if (::prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && ::getppid() != parent)
        forked_process::end();
    const rlimit no_core{};
    ::setrlimit(RLIMIT_CORE, &no_core);
    if (is_silent) {
        const int nowhere = ::open("/dev/null", O_RDWR);
        for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
            ::dup2(nowhere, stream);
        ::close(nowhere);
    }
    for (const int number : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGALRM, SIGINT, SIGTERM})
        std::signal(number, SIG_DFL);
    ::on_exit([](int code, void*) { forked_process::end(code); }, nullptr);

    body();
    flush_streams();
    forked_process::end();
}

} // namespace

const char* obstacle_to_fork() noexcept
{
    // That has a thread of its own, and lets no child of such a process start one.
    if (platform::sanitizers::watch_threads())
        return "it runs under ThreadSanitizer";
    return keeps_other_threads() ? "it has other threads" : nullptr;
}

forked_process::forked_process(const std::function<void()>& body, bool is_silent)
{
    flush_streams(); // or both would write what is in them
    const pid_t parent = ::getpid();
    id_ = ::fork();
    if (id_ < 0)
        throw error(std::string("explore() cannot fork: ") + std::strerror(errno));
    if (id_ == 0)
        be_forked(body, is_silent, parent);
}

forked_process::~forked_process()
{
    if (!has_ended())
        ::kill(id_, SIGKILL);
    wait();
}

void forked_process::reap(int options) noexcept
{
    int status = 0;
    if (const pid_t found = ::waitpid(id_, &status, options); found > 0 || (found < 0 && errno != EINTR))
        status_ = found > 0 ? status : unknown_status;
}

bool forked_process::has_ended() noexcept
{
    if (!status_)
        reap(WNOHANG);
    return status_.has_value();
}

void forked_process::wait() noexcept
{
    while (!status_)
        reap(0);
}

std::string forked_process::describe_ending() const
{
    const int status = status_.value_or(0);
    if (status == unknown_status)
        return "it has ended, and since SIGCHLD is ignored, nothing tells how";
    if (!WIFSIGNALED(status))
        return "it exited with code " + std::to_string(WEXITSTATUS(status));
    return "it was killed by signal " + std::to_string(WTERMSIG(status)) + " (" + ::strsignal(WTERMSIG(status)) + ')';
}

void forked_process::end(int code) noexcept
{
    for (;;)
        platform::system_call(SYS_exit_group, code);
}

} // namespace lockstep::detail
