#pragma once

#include <array>
#include <memory>

namespace lockstep::sim {

/// While it lives, the calling thread has a stack for signal handlers, without which none could report that its own has
/// overflowed. A thread that has one keeps it.
class signal_stack
{
public:
    signal_stack() noexcept;
    signal_stack(const signal_stack&) = delete;
    signal_stack& operator=(const signal_stack&) = delete;

    /// On that thread, or on any once it has gone.
    ~signal_stack();

    using room = std::array<char, std::size_t{128} * 1024>;

private:
    std::unique_ptr<room> room_;
};

} // namespace lockstep::sim
