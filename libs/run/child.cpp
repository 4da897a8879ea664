#include "run/child.hpp"

#include "run/program_file.hpp"
#include "sim/virtual_clock.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <fstream>
#include <utility>

namespace lockstep::run {
namespace {

void forgo_core_dump() noexcept
{
    const rlimit none{};
    ::setrlimit(RLIMIT_CORE, &none);
}

/// In a group of its own, which can be killed with all that it has started.
void set_apart(const memory_file& output) noexcept
{
    ::setpgid(0, 0);
    forgo_core_dump();
    ::dup2(output.descriptor(), STDOUT_FILENO);
    ::dup2(output.descriptor(), STDERR_FILENO);
    ::close(STDIN_FILENO);
    ::open("/dev/null", O_RDONLY);
}

std::string kernels_name_of(pid_t process)
{
    std::string name;
    std::getline(std::ifstream("/proc/" + std::to_string(process) + "/comm"), name);
    return name;
}

} // namespace

signal_watch::signal_watch() noexcept
{
    ::sigemptyset(&watched_);
    ::sigaddset(&watched_, SIGCHLD);
    for (const int number : {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2})
        if (struct sigaction action{}; ::sigaction(number, nullptr, &action) == 0 && action.sa_handler != SIG_IGN)
            ::sigaddset(&watched_, number);
    ::sigprocmask(SIG_BLOCK, &watched_, &outer_mask_);

    const struct sigaction usual{}; // if it were ignored, the kernel would throw exit codes away
    ::sigaction(SIGCHLD, &usual, &outer_child_action_);
}

std::optional<siginfo_t> signal_watch::wait_until(real_clock::time_point time) const noexcept
{
    const timespec length = sim::to_timespec(std::clamp<real_clock::duration>(
        time - real_clock::now(), real_clock::duration::zero(), std::chrono::hours(1)));
    siginfo_t found{};
    const int number = ::sigtimedwait(&watched_, &found, &length);
    return number > 0 && number != SIGCHLD ? std::optional(found) : std::nullopt;
}

void signal_watch::restore() const noexcept
{
    ::sigaction(SIGCHLD, &outer_child_action_, nullptr);
    ::sigprocmask(SIG_SETMASK, &outer_mask_, nullptr);
}

void die_of(int number) noexcept
{
    forgo_core_dump(); // it would replace the program's
    std::signal(number, SIG_DFL);
    sigset_t only{};
    ::sigemptyset(&only);
    ::sigaddset(&only, number);
    ::sigprocmask(SIG_UNBLOCK, &only, nullptr);
    std::raise(number);

    constexpr int shells_offset = 128; // the first process of a container outlives that
    ::_exit(shells_offset + number);
}

std::string ending::describe() const
{
    if (by == cause::timeout)
        return "was still running at its --timeout, and was killed";
    if (by == cause::signal)
        return "died of signal " + std::to_string(number) + " (" + ::strsignal(number) + ')';
    return "exited with " + std::to_string(number);
}

child::child(const launcher& program, const open_channel& shared, const signal_watch& signals,
             std::optional<std::chrono::seconds> timeout, const memory_file* output)
    : program_(program),
      shared_(shared),
      deadline_(timeout ? real_clock::now() + *timeout : real_clock::time_point::max()),
      has_own_group_(output != nullptr)
{
    const pid_t parent = ::getpid();
    id_ = checked(::fork(), "start a process");
    if (id_ != 0)
        return;

    if (::prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && ::getppid() != parent)
        ::_exit(exit_code::own_failure);
    if (output != nullptr)
        set_apart(*output);
    signals.restore();
    program.become_program(shared);
}

child::~child()
{
    if (id_ != 0)
        kill_and_reap();
}

void child::send(int signal) const noexcept
{
    if (id_ != 0)
        ::kill(id_, signal);
}

// Until it is reaped, its number can be no other process's.
void child::kill_and_reap() noexcept
{
    send(SIGKILL);
    if (has_own_group_)
        ::kill(-id_, SIGKILL);
    ::waitpid(std::exchange(id_, 0), nullptr, 0);
}

std::optional<ending> child::poll()
{
    siginfo_t found{};
    checked(::waitid(P_PID, static_cast<id_t>(id_), &found, WEXITED | WNOHANG | WNOWAIT), "wait for the program");
    if (found.si_pid == 0 && real_clock::now() < deadline_)
        return std::nullopt;

    ending ended{found.si_pid == 0             ? ending::cause::timeout
                 : found.si_code == CLD_EXITED ? ending::cause::exit
                                               : ending::cause::signal,
                 found.si_status, kernels_name_of(id_)};

    // Neither `exec` nor `_exit` tells the preloaded library, but the first gives the process a new name.
    if (ended.by == ending::cause::exit && shared_->reached == stage::running &&
        !std::filesystem::path(program_.path()).filename().native().starts_with(ended.name))
        ended.by = ending::cause::replaced;
    kill_and_reap();
    return ended;
}

void check_was_simulated(const open_channel& shared, const ending& ended)
{
    if (ended.by == ending::cause::replaced)
        throw error("the program replaced itself with " + detail::quote(ended.name) +
                    ", which was not simulated.\nPut lockstep right in front of the test program, after any wrapper.");
    if (shared->reached == stage::not_begun)
        throw launch_error(exit_code::cannot_run,
                           "the program " + ended.describe() +
                               " before the simulation began.\nSee whether it starts by itself.");
}

} // namespace lockstep::run
