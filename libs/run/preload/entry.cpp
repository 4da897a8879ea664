// Where the preloaded library begins: after the constructors of other shared libraries, and before the program's own.

#include "run/preload/hosted_program.hpp"

#include "os/exec_hook.hpp"
#include "platform/system_call.hpp"
#include "platform/time_stamp_counter.hpp"
#include "run/preload/fork_server.hpp"
#include "run/preload/mapped_channel.hpp"
#include "run/program_environment.hpp"
#include "run/program_file.hpp"
#include "sim/threads/sanitizers.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <cstring>

namespace lockstep::run {

namespace {

// Never destroyed.
constinit std::optional<mapped_channel> mapped;
constinit hosted_program* hosted = nullptr;

/// The one whose `exec` is followed, and so no child. Zero until the program has begun.
constinit pid_t followed_process = 0;

[[noreturn]] void refuse(const std::exception& failure) noexcept
{
    print_line(failure.what());
    if (mapped)
        (*mapped)->reached = stage::refused;
    ::_exit(exit_code::own_failure);
}

const link_map* module_of(const void* address) noexcept
{
    Dl_info found{};
    void* module = nullptr;
    return ::dladdr1(address, &found, &module, RTLD_DL_LINKMAP) != 0 ? static_cast<const link_map*>(module) : nullptr;
}

/// Every release replaces `timerfd_create`, which the sanitizers and the allocators leave alone.
bool has_another_lockstep() noexcept
{
    return module_of(::dlsym(RTLD_DEFAULT, "timerfd_create")) != module_of(_DYNAMIC) ||
           module_of(::dlsym(RTLD_NEXT, "timerfd_create")) != module_of(::dlsym(RTLD_NEXT, "gnu_get_libc_version"));
}

/// Two copies would each wait for threads that the other has parked, so the program begins again without this one.
[[noreturn]] void leave_to_own_lockstep(channel& shared, char** arguments)
{
    if (shared.asked.must_simulate)
        throw usage_error("this program links lockstep, so its tests choose their own schedules and clocks, and keep "
                          "their own records.\nCall lockstep::explore() in them, which heeds LOCKSTEP_RUNS, "
                          "LOCKSTEP_SEED and LOCKSTEP_REPLAY, or set context_options there.");
    shared.reached = stage::own_lockstep;
    ::execv(reinterpret_cast<const char*>(::getauxval(AT_EXECFN)), arguments); // NOLINT(performance-no-int-to-ptr)
    throw error(std::string("cannot start the program again: ") + std::strerror(errno));
}

/// There it comes ahead of the replacements, and waits for each new thread where no other can get a turn.
void refuse_thread_sanitizer_in_program()
{
    if (sim::sanitizers::watch_threads() && module_of(reinterpret_cast<void*>(&__tsan_acquire)) == _r_debug.r_map)
        throw usage_error(
            "this program has ThreadSanitizer linked statically, where it hides calls from the "
            "simulation.\nLink it with -shared-libsan under Clang, and without -static-libtsan under GCC.");
}

// Nothing here is safe in a handler, but a record is never more wanted than after a crash.
void on_crash(int number)
{
    constexpr unsigned seconds_to_save = 30;
    std::signal(SIGALRM, SIG_DFL);
    const itimerval limit{{}, {seconds_to_save, 0}};
    platform::system_call(SYS_setitimer, ITIMER_REAL, &limit, nullptr);
    hosted->report_exit(number);
    hosted->finish(stage::running);
    std::raise(number);
}

void save_on_crash() noexcept
{
    for (const int number : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) {
        struct sigaction action{};
        if (::sigaction(number, nullptr, &action) != 0 || action.sa_handler != SIG_DFL)
            continue;
        action.sa_handler = on_crash;
        action.sa_flags = static_cast<int>(SA_RESETHAND);
        ::sigaction(number, &action, nullptr);
    }
}

/// An interpreter has the script among its arguments, and so has `env` on the way to one.
bool runs_script(const channel& shared, char** arguments) noexcept
{
    for (char** each = arguments; !shared.wrapper_script.empty() && *each != nullptr; ++each)
        if (each != arguments && std::strcmp(*each, shared.wrapper_script.c_str()) == 0)
            return true;
    return false;
}

void begin(channel& shared, char** arguments, bool links_lockstep)
{
    if (runs_script(shared, arguments)) {
        shared.reached = stage::in_script;
        return;
    }
    shared.wrapper_script.assign({});

    if (links_lockstep)
        leave_to_own_lockstep(shared, arguments);
    refuse_thread_sanitizer_in_program();
    detail::checks_asio_locks = detail::simulates_counter = false;
    hosted = new hosted_program(shared);

    // Unlike atexit(), this belongs to no module, so it runs after the destructors of all of them.
    ::on_exit(
        [](int status, void*) {
            hosted->report_exit(status);
            hosted->finish(stage::exited);
        },
        nullptr);
    if (shared.asked.saves_on_crash)
        save_on_crash();
}

[[gnu::constructor]] void enter_program(int /*count*/, char** arguments) noexcept
try {
    channel& shared = *mapped.emplace(restore_plain_environment());
    const bool links_lockstep = has_another_lockstep();
    serve_forks(shared);
    begin(shared, arguments, links_lockstep);
    followed_process = ::getpid();
} catch (const std::exception& failure) {
    refuse(failure);
}

int exec_simulated(const program_file& next, char* const* plain, const os::exec_call& real)
{
    if (!next.obstacle.empty() && !next.is_broken)
        throw error("the program would become " + detail::quote(next.path) + ", which " + next.obstacle + '.');

    channel& shared = **mapped;
    if (::access(shared.preload.c_str(), R_OK) != 0) // the loader would go on without it
        throw error("the program has put " + detail::quote(shared.preload.c_str()) +
                    " out of its reach, so what it becomes by exec cannot be simulated.\nPut lockstep right in front "
                    "of the test program.");
    const int descriptor = mapped->open_again();
    const simulated_environment environment(plain, shared.preload.c_str(), descriptor);
    if (hosted != nullptr)
        hosted->prepare_for_exec();
    turn_off_address_randomisation();
    if (!shared.asked.in_debugger)
        ::prctl(PR_SET_PDEATHSIG, SIGKILL); // only the main thread has it so far

    const std::string outer_script = shared.wrapper_script.c_str();
    const stage outer_stage = std::exchange(shared.reached, stage::not_begun);
    if (next.is_script)
        shared.wrapper_script.assign(next.path);
    real(next.path.c_str(), environment.entries());

    const int failure = errno;
    shared.reached = outer_stage;
    shared.wrapper_script.assign(outer_script);
    ::close(descriptor);
    return failure;
}

} // namespace
} // namespace lockstep::run

int lockstep::os::follow_exec(const char* name, bool searches_path, char* const* environment,
                              const exec_call& real) noexcept
try {
    using namespace run;
    const platform::real_counter_scope for_the_loader;
    if (::getpid() != followed_process) {
        if (mapped && followed_process != 0)
            add_child(**mapped, name);
        return real(name, environment);
    }

    int failure = 0;
    {
        const sim::uncancellable_scope reading_files;
        const sim::machine_lock lock;
        const std::optional<std::string> path = searches_path ? search_path(name) : name;
        failure = exec_simulated(path ? inspect_program(*path) : program_file{.path = name}, environment, real);
    }
    errno = failure;
    return -1;
} catch (const std::exception& failure) {
    run::refuse(failure);
}
