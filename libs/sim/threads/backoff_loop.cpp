#include "sim/threads/backoff_loop.hpp"

#include "symbols/memory.hpp"

#include <array>
#include <string_view>
#include <utility>

namespace lockstep::sim {

nanoseconds backoff_loop::lead_for(nanoseconds now, std::uintptr_t stack) noexcept
{
    constexpr unsigned reads_between_looks = 32;
    constexpr unsigned repeats_of_a_loop = 4;
    if (now != now_ || stack != stack_) {
        *this = {};
        now_ = now;
        stack_ = stack;
    }
    if (++reads_ % reads_between_looks != 0)
        return {};

    std::array<char, 1024> top{};
    symbols::read_memory(stack, std::as_writable_bytes(std::span(top)));
    const std::size_t state = std::hash<std::string_view>()({top.data(), top.size()});
    repeats_ = std::exchange(state_, state) == state ? repeats_ + 1 : 0;
    return repeats_ != 0 && repeats_ % repeats_of_a_loop == 0 ? std::chrono::microseconds(65) : nanoseconds::zero();
}

} // namespace lockstep::sim
