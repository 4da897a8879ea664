#pragma once

#include <array>
#include <csignal>

namespace lockstep::sim {

/// While it lives, the calling thread has a stack for signal handlers, without which none could report that its own has
/// overflowed. It may itself lie on that stack, whose oldest frames an overflow leaves alone.
class signal_stack
{
public:
    signal_stack() noexcept
    {
        const stack_t ours{.ss_sp = room_.data(), .ss_flags = 0, .ss_size = room_.size()};
        stack_t current{};
        in_use_ = ::sigaltstack(nullptr, &current) == 0 && (current.ss_flags & SS_DISABLE) != 0 &&
                  ::sigaltstack(&ours, nullptr) == 0;
    }

    signal_stack(const signal_stack&) = delete;
    signal_stack& operator=(const signal_stack&) = delete;

    ~signal_stack()
    {
        if (const stack_t none{.ss_sp = nullptr, .ss_flags = SS_DISABLE, .ss_size = 0}; in_use_)
            ::sigaltstack(&none, nullptr);
    }

private:
    std::array<char, std::size_t{128} * 1024> room_; // left untouched, so it takes no memory
    bool in_use_;
};

} // namespace lockstep::sim
