#include "sim/threads/backoff_loop.hpp"

#include "sim/threads/session.hpp"
#include "sim/threads/thread.hpp"
#include "symbols/memory.hpp"

#include <array>
#include <string_view>
#include <utility>

namespace lockstep::sim {

nanoseconds backoff_loop::lead_for(nanoseconds now, std::uintptr_t stack) noexcept
{
    constexpr unsigned reads_between_looks = 32;
    constexpr unsigned repeats_of_a_loop = 4;
    if (this_thread.active == nullptr)
        return {};

    // A bare context's count begins again with each handler.
    const thread* const member = this_thread.member;
    const std::uint64_t session = this_thread.active->serial();
    const std::uint64_t calls = member != nullptr ? member->account.effort() : this_thread.active->clock().reads;
    const std::uint64_t one_read = member == nullptr                ? 1
                                   : this_thread.no_preemption == 0 ? static_cast<std::uint64_t>(activity::clock)
                                                                    : 0;
    if (session != session_ || calls != calls_ + one_read || now != now_ || stack != stack_) {
        *this = {};
        session_ = session;
        now_ = now;
        stack_ = stack;
    }
    calls_ = calls;
    if (++reads_ % reads_between_looks != 0)
        return {};

    std::array<char, 1024> top{};
    symbols::read_memory(stack, std::as_writable_bytes(std::span(top)));
    const std::size_t state = std::hash<std::string_view>()({top.data(), top.size()});
    repeats_ = std::exchange(state_, state) == state ? repeats_ + 1 : 0;
    return repeats_ != 0 && repeats_ % repeats_of_a_loop == 0 ? std::chrono::microseconds(65) : nanoseconds::zero();
}

} // namespace lockstep::sim
