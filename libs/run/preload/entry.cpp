// Where the preloaded library begins: after the constructors of other shared libraries, and before the program's own.

#include "run/preload/hosted_program.hpp"

#include "sim/threads/sanitizers.hpp"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <unistd.h>

#include <charconv>
#include <csignal>
#include <cstdlib>
#include <cstring>

namespace lockstep::run {
namespace {

constinit hosted_program* hosted = nullptr;

channel* map_channel(std::string_view number) noexcept
{
    int descriptor = -1;
    std::from_chars(std::to_address(number.begin()), std::to_address(number.end()), descriptor);
    void* const memory = ::mmap(nullptr, sizeof(channel), PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    if (memory == MAP_FAILED)
        return nullptr;
    ::close(descriptor);
    ::madvise(memory, sizeof(channel), MADV_DONTDUMP);
    return static_cast<channel*>(memory);
}

void drop_first_entry(const char* variable)
{
    const char* const list = std::getenv(variable);
    if (const char* const colon = list != nullptr ? std::strchr(list, ':') : nullptr)
        ::setenv(variable, std::string(colon + 1).c_str(), 1);
    else
        ::unsetenv(variable);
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
        throw usage_error("this program links lockstep, so its tests choose their own schedules and keep their own "
                          "records.\nCall lockstep::explore() in them, or set context_options there.");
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
    ::alarm(seconds_to_save);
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

void begin(channel& shared, char** arguments)
{
    // Child processes stay real.
    ::unsetenv(channel_variable);
    drop_first_entry(preload_variable);
    drop_first_entry(asan_variable);

    if (has_another_lockstep())
        leave_to_own_lockstep(shared, arguments);
    refuse_thread_sanitizer_in_program();
    hosted = new hosted_program(shared);

    // Unlike atexit(), this belongs to no module, so it runs after the destructors of all of them.
    ::on_exit([](int, void*) { hosted->finish(stage::exited); }, nullptr);
    if (shared.asked.saves_on_crash)
        save_on_crash();
}

[[gnu::constructor]] void enter_program(int /*count*/, char** arguments) noexcept
{
    const char* const number = std::getenv(channel_variable);
    channel* const shared = number != nullptr ? map_channel(number) : nullptr;
    try {
        if (shared == nullptr)
            throw usage_error("this library was preloaded, but not by the command.\nUse: lockstep run -- PROGRAM");
        begin(*shared, arguments);
    } catch (const std::exception& failure) {
        print_line(failure.what());
        if (shared != nullptr)
            shared->reached = stage::refused;
        ::_exit(exit_code::own_failure);
    }
}

} // namespace
} // namespace lockstep::run
