#include "platform/thread_sample.hpp"

#include "platform/system_call.hpp"
#include "symbols/memory.hpp"

#include <array>
#include <cinttypes>
#include <cstdio>
#include <unwind.h>

namespace lockstep::platform {
namespace {

template <class Object>
std::string_view bytes_of(const Object& object) noexcept
{
    return {reinterpret_cast<const char*>(&object), sizeof object};
}

struct registers
{
    std::string_view general{};
    std::string_view floating{};
    std::uintptr_t program_counter = 0;
    std::uintptr_t stack_pointer = 0;
    std::uint64_t flags = 0;
};

registers registers_of([[maybe_unused]] const mcontext_t& saved) noexcept
{
#if defined(__x86_64__)
    constexpr std::uint64_t arithmetic_flags = 0x8d5;
    const std::string_view floating = saved.fpregs != nullptr ? bytes_of(*saved.fpregs) : std::string_view();
    return {bytes_of(saved.gregs).substr(0, REG_EFL * sizeof(greg_t)),
            floating.substr(std::min(offsetof(_libc_fpstate, _st), floating.size()),
                            sizeof saved.fpregs->_st + sizeof saved.fpregs->_xmm),
            static_cast<std::uintptr_t>(saved.gregs[REG_RIP]), static_cast<std::uintptr_t>(saved.gregs[REG_RSP]),
            static_cast<std::uint64_t>(saved.gregs[REG_EFL]) & arithmetic_flags};
#elif defined(__aarch64__)
    constexpr std::size_t size_of_fpsimd_record = 528; // which comes first
    return {bytes_of(saved.regs), bytes_of(saved.__reserved).substr(0, size_of_fpsimd_record),
            static_cast<std::uintptr_t>(saved.pc), static_cast<std::uintptr_t>(saved.sp), saved.pstate >> 28 & 15};
#else
    return {};
#endif
}

struct caller_search
{
    const void* return_address;
    std::optional<caller_sample> found{};
    std::size_t stack_size = 0; ///< What lies beyond a thread's outermost frame is no part of its stack.
};

_Unwind_Reason_Code sample_frame(_Unwind_Context* frame, void* target)
{
#ifdef __x86_64__
    constexpr std::array kept_registers{3, 6, 12, 13, 14, 15}; // as DWARF numbers them
#else
    constexpr std::array kept_registers{19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29};
#endif
    caller_search& search = *static_cast<caller_search*>(target);
    if (search.found) {
        search.stack_size = std::min(_Unwind_GetCFA(frame) - search.found->stack_pointer, sampled_stack_of_caller);
        return search.stack_size < sampled_stack_of_caller ? _URC_NO_REASON : _URC_END_OF_STACK;
    }
    if (_Unwind_GetIP(frame) != reinterpret_cast<std::uintptr_t>(search.return_address))
        return _URC_NO_REASON;

    caller_sample& sample = search.found.emplace(caller_sample{0, _Unwind_GetCFA(frame)});
    for (const int number : kept_registers)
        sample.state = sample.state * 1'099'511'628'211 + _Unwind_GetGR(frame, number);
    return _URC_NO_REASON;
}

} // namespace

std::optional<caller_sample> sample_of_caller(const void* return_address) noexcept
{
    caller_search search{return_address};
    if (can_sample())
        _Unwind_Backtrace(sample_frame, &search);
    if (search.found) {
        std::array<char, sampled_stack_of_caller> top{};
        symbols::read_memory(search.found->stack_pointer,
                             std::as_writable_bytes(std::span(top)).first(search.stack_size));
        search.found->state ^= std::hash<std::string_view>()({top.data(), search.stack_size});
    }
    return search.found;
}

bool can_sample() noexcept
{
    return !registers_of({}).general.empty();
}

thread_sample sample_of(const ucontext_t& interrupted) noexcept
{
#ifdef __x86_64__
    constexpr std::size_t red_zone = 128; // where a function that calls no other keeps its variables
#else
    constexpr std::size_t red_zone = 0;
#endif
    const registers saved = registers_of(interrupted.uc_mcontext);
    std::array<char, red_zone + 512> top{};
    symbols::read_memory(saved.stack_pointer - red_zone, std::as_writable_bytes(std::span(top)));

    const std::hash<std::string_view> hash;
    std::uint64_t above = saved.program_counter;
    for (const std::string_view part : {saved.general, saved.floating, bytes_of(top).substr(red_zone)})
        above = above * 31 + hash(part);
    return {above * 31 + hash(bytes_of(top).substr(0, red_zone)), saved.flags, above, saved.stack_pointer};
}

std::uintptr_t program_counter_of(const ucontext_t& interrupted) noexcept
{
    return registers_of(interrupted.uc_mcontext).program_counter;
}

// The file has the number of the call, its six arguments, the stack pointer and the program counter.
std::uintptr_t end_of_futex_wait(pid_t id) noexcept
{
    std::array<char, 256> text{};
    read_thread_file(id, "syscall", std::span(text).first(text.size() - 1));
    long number = 0;
    std::uintptr_t limit = 0;
    std::uintptr_t next = 0;
    const int found =
        std::sscanf(text.data(), "%ld %*x %*x %*x %" SCNxPTR " %*x %*x %*x %" SCNxPTR, &number, &limit, &next);
    return found == 3 && number == SYS_futex && limit == 0 ? next : 0;
}

} // namespace lockstep::platform
