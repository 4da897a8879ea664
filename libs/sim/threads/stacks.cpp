#include "sim/threads/stacks.hpp"

#include "sim/system_call.hpp"

#include <csignal>

namespace lockstep::sim {
namespace {

// One thread asks at a time, and an answer that comes too late must have somewhere to go.
constinit symbols::stack requested_stack{};
constinit bell stack_answered;

void on_nudge(int /*number*/) noexcept
{
    const int saved_errno = errno;
    answer_stack_request();
    if (const thread* const self = this_thread.member; self != nullptr && self->status == thread_status::abandoned)
        const machine_lock never_returns;
    errno = saved_errno;
}

/// A real-time signal that the program has no use for, or 0.
int nudging_signal() noexcept
{
    for (int number = SIGRTMAX - 1; number >= SIGRTMIN; --number) {
        struct sigaction action{};
        if (::sigaction(number, nullptr, &action) != 0 ||
            (action.sa_handler != SIG_DFL && action.sa_handler != on_nudge))
            continue;
        action.sa_handler = on_nudge;
        action.sa_flags = SA_RESTART;
        return ::sigaction(number, &action, nullptr) == 0 ? number : 0;
    }
    return 0;
}

} // namespace

void nudge(thread& member) noexcept
{
    system_call(SYS_tgkill, ::getpid(), member.id.load(), nudging_signal());
}

symbols::stack stack_of(thread& member) noexcept
{
    if (&member == this_thread.self)
        return symbols::this_stack();

    // A signal would cut a call in the kernel short, and one that has not begun is nowhere.
    if (member.id == 0 || member.status == thread_status::away)
        return {};
    const std::uint32_t seen = stack_answered.rings();
    member.stack_request = &requested_stack;
    if (member.status == thread_status::running)
        nudge(member);
    else if (member.status != thread_status::overtaken)
        member.bell.ring();
    else
        return member.stack_request = nullptr, symbols::stack{};

    const nanoseconds give_up_at = real_now() + std::chrono::seconds(2);
    while (stack_answered.rings() == seen && real_now() < give_up_at)
        stack_answered.wait(seen, give_up_at - real_now());
    member.stack_request = nullptr;
    return stack_answered.rings() != seen ? requested_stack : symbols::stack{};
}

void answer_stack_request() noexcept
{
    thread* const self = this_thread.self;
    if (self == nullptr || self->stack_request.load(std::memory_order_relaxed) == nullptr)
        return;
    if (symbols::stack* const answer = self->stack_request.exchange(nullptr)) {
        thread* const member = std::exchange(this_thread.member, nullptr); // the unwinder's locks are not the program's
        *answer = symbols::this_stack();
        this_thread.member = member;
        stack_answered.ring();
    }
}

} // namespace lockstep::sim
