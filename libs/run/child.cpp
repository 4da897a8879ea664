#include "run/child.hpp"

#include "platform/child_processes.hpp"
#include "report/pending_text.hpp"
#include "sim/clock/virtual_clock.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/core/quote.hpp>

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <utility>

namespace lockstep::run {
namespace {

void forgo_core_dump() noexcept
{
    const rlimit none{};
    ::setrlimit(RLIMIT_CORE, &none);
}

/// In a group of its own, which can be killed with all that it has started.
void set_apart(const kept_output& output) noexcept
{
    ::setpgid(0, 0);
    forgo_core_dump();
    ::dup2(output.writing_end(), STDOUT_FILENO);
    ::dup2(output.writing_end(), STDERR_FILENO);
    ::close(STDIN_FILENO);
    ::open("/dev/null", O_RDONLY);
}

/// By vfork, which copies no memory. posix_spawn() cannot tie the child's life to the command's.
[[gnu::noinline]] pid_t start(const prepared_exec& program, const signal_watch& signals,
                              const kept_output* output) noexcept
{
    const pid_t parent = ::getpid();
    if (const pid_t id = ::vfork(); id != 0) // NOLINT(bugprone-unsafe-functions)
        return id;

    if (::prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && ::getppid() != parent)
        ::_exit(exit_code::own_failure);
    if (output != nullptr)
        set_apart(*output);
    signals.restore();
    program.become_program();
}

sigset_t signals_to_watch() noexcept
{
    sigset_t all{};
    ::sigemptyset(&all);
    ::sigaddset(&all, SIGCHLD);
    for (const int number : {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2})
        if (struct sigaction action{}; ::sigaction(number, nullptr, &action) == 0 && action.sa_handler != SIG_IGN)
            ::sigaddset(&all, number);
    return all;
}

} // namespace

std::string describe_real_time(real_clock::duration length)
{
    return detail::format_duration(std::chrono::ceil<std::chrono::milliseconds>(length));
}

signal_watch::signal_watch()
    : watched_(signals_to_watch()),
      arrivals_(::signalfd(-1, &watched_, SFD_CLOEXEC | SFD_NONBLOCK), "watch for signals")
{
    ::sigprocmask(SIG_BLOCK, &watched_, &outer_mask_);

    const struct sigaction usual{}; // if it were ignored, the kernel would throw exit codes away
    ::sigaction(SIGCHLD, &usual, &outer_child_action_);
}

std::optional<signalfd_siginfo> signal_watch::wait_until(real_clock::time_point time,
                                                         std::span<const int> descriptors) const
{
    const timespec length = sim::to_timespec(std::clamp<real_clock::duration>(
        time - real_clock::now(), real_clock::duration::zero(), std::chrono::hours(1)));
    std::vector<pollfd> watched{{arrivals_.number(), POLLIN, 0}};
    for (const int each : descriptors)
        watched.push_back({each, POLLIN, 0});
    ::ppoll(watched.data(), watched.size(), &length, nullptr);

    signalfd_siginfo found{};
    const bool arrived = watched.front().revents != 0 && ::read(arrivals_.number(), &found, sizeof found) > 0;
    return arrived && found.ssi_signo != SIGCHLD ? std::optional(found) : std::nullopt;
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

ending ending::of(const exit_status& status, const open_channel& shared)
{
    return {status.by_signal ? cause::signal : cause::exit, status.number, status.had_children,
            shared->children.data()};
}

std::string ending::describe() const
{
    if (by == cause::timeout)
        return "was still running at its --timeout";
    if (by == cause::signal)
        return "died of signal " + std::to_string(number) + " (" + ::strsignal(number) + ')';
    return "exited with " + std::to_string(number);
}

std::string note_on_children(const ending& ended, const context_options& options)
{
    return ended.had_children || !ended.children.empty()
               ? report::children_note(ended.children, options.kernel_sockets ? "" : "--kernel-sockets") + '\n'
               : "";
}

child::child(const launcher& program, const open_channel& shared, const signal_watch& signals,
             std::optional<std::chrono::seconds> timeout, const kept_output* output)
    : shared_(shared),
      timeout_(timeout),
      has_own_group_(output != nullptr),
      id_(checked(start(prepared_exec(program, shared), signals, output), "start a process"))
{
    renew_deadline();
}

void child::renew_deadline() noexcept
{
    deadline_ = timeout_ ? real_clock::now() + *timeout_ : real_clock::time_point::max();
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

    ending ended =
        ending::of({found.si_code != CLD_EXITED, found.si_status, platform::has_reaped_children(id_)}, shared_);
    if (found.si_pid == 0)
        ended.by = ending::cause::timeout;
    kill_and_reap();
    return ended;
}

void check_was_simulated(const open_channel& shared, const ending& ended)
{
    if (shared->reached == stage::in_script && ended.by == ending::cause::exit)
        throw error("the script " + detail::quote(shared->wrapper_script.c_str()) + ' ' + ended.describe() +
                    " and did not exec a program, so nothing was simulated.\nEnd it with: exec PROGRAM. Or put "
                    "lockstep in front of the test program, inside the script.\nTo simulate the interpreter itself, "
                    "name it: lockstep run -- python3 SCRIPT");
    if (shared->reached == stage::not_begun)
        throw launch_error(exit_code::cannot_run,
                           "the program " + ended.describe() +
                               " before the simulation began.\nSee whether it starts by itself.");
}

} // namespace lockstep::run
