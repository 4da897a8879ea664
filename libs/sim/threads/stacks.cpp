#include "sim/threads/stacks.hpp"

#include "platform/system_call.hpp"
#include "symbols/debug_info.hpp"

#include <gnu/libc-version.h>
#include <ucontext.h>

#include <csignal>
#include <exception>

namespace lockstep::sim {
namespace {

// One thread asks at a time, and an answer that comes too late must have somewhere to go.
constinit symbols::stack requested_stack{};
constinit platform::event_count stack_answered;

constinit std::atomic<std::uintptr_t> c_library_from{0};
constinit std::atomic<std::uintptr_t> c_library_size{0};

void find_c_library() noexcept
{
    const symbols::segment code = symbols::segment_at(reinterpret_cast<std::uintptr_t>(&::gnu_get_libc_version));
    c_library_from = code.start;
    c_library_size = code.size;
}

/// There it may hold the lock of a stream or of the heap, or be in assembly that cannot be unwound.
bool is_in_c_library([[maybe_unused]] const ucontext_t& interrupted) noexcept
{
#if defined(__x86_64__)
    return static_cast<std::uintptr_t>(interrupted.uc_mcontext.gregs[REG_RIP]) - c_library_from < c_library_size;
#elif defined(__aarch64__)
    return interrupted.uc_mcontext.pc - c_library_from < c_library_size;
#else
    return false;
#endif
}

void on_nudge(int /*number*/, siginfo_t* /*cause*/, void* interrupted) noexcept
{
    const int saved_errno = errno;
    const thread* const self = this_thread.self;
    if (self == nullptr || (!self->stops_anywhere && is_in_c_library(*static_cast<ucontext_t*>(interrupted))))
        return;
    answer_stack_request();
    if (this_thread.member != nullptr && self->status == thread_status::abandoned)
        const machine_lock never_returns;
    errno = saved_errno;
}

symbols::stack own_stack(thread& self) noexcept
{
    self.unwinds = std::uncaught_exceptions() != 0;
    return symbols::this_stack();
}

/// A real-time signal that the program has no use for, or 0.
int nudging_signal() noexcept
{
    for (int number = SIGRTMAX - 1; number >= SIGRTMIN; --number) {
        struct sigaction action{};
        if (::sigaction(number, nullptr, &action) != 0 ||
            (action.sa_handler != SIG_DFL && action.sa_sigaction != on_nudge))
            continue;
        action.sa_sigaction = on_nudge;
        action.sa_flags = SA_RESTART | SA_SIGINFO;
        return ::sigaction(number, &action, nullptr) == 0 ? number : 0;
    }
    return 0;
}

} // namespace

void nudge(thread& member, nanoseconds tried_for) noexcept
{
    member.stops_anywhere = tried_for > std::chrono::milliseconds(800);
    if (c_library_size == 0)
        find_c_library();
    platform::system_call(SYS_tgkill, ::getpid(), member.id.load(), nudging_signal());
}

symbols::stack stack_of(thread& member) noexcept
{
    if (&member == this_thread.self)
        return own_stack(member);

    // A signal would cut a call in the kernel short, and one that has not begun is nowhere.
    if (member.id == 0 || member.status == thread_status::away || member.status == thread_status::overtaken)
        return {};
    const std::uint32_t seen = stack_answered.read();
    member.stack_request = &requested_stack;
    member.wakeups.notify();
    const bool runs = member.status == thread_status::running;

    const nanoseconds began = real_now();
    for (nanoseconds waited{}; stack_answered.read() == seen && waited < std::chrono::seconds(2);
         waited = real_now() - began) {
        if (runs)
            nudge(member, waited);
        stack_answered.wait(seen, runs ? between_nudges : std::chrono::seconds(2));
    }
    member.stack_request = nullptr;
    return stack_answered.read() != seen ? requested_stack : symbols::stack{};
}

bool answer_stack_request() noexcept
{
    thread* const self = this_thread.self;
    if (self == nullptr || self->stack_request.load(std::memory_order_relaxed) == nullptr)
        return false;
    symbols::stack* const answer = self->stack_request.exchange(nullptr);
    if (answer == nullptr)
        return false;
    thread* const member = std::exchange(this_thread.member, nullptr); // the unwinder's locks are not the program's
    *answer = own_stack(*self);
    this_thread.member = member;
    stack_answered.notify();
    return true;
}

} // namespace lockstep::sim
