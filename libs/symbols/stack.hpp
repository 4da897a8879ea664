#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

namespace lockstep::symbols {

/// The innermost calls of one thread at one moment.
struct stack
{
    std::array<std::uintptr_t, 48> returns{}; ///< Return addresses, innermost first.
    std::size_t size = 0;

    friend bool operator==(const stack&, const stack&) = default;
};

/// The calling thread's stack. It does not allocate, and a signal handler may call it. The compiler's unwinder calls
/// pthread_once() on the way.
stack this_stack() noexcept;

/// The same for only the innermost `most` calls, which is quicker.
stack innermost_calls(std::size_t most) noexcept;

/// The innermost frame that is the user's code, as "workers::~workers (workers.cpp:31)". Without debug information
/// that is the name alone, and without symbols it is empty. Any thread may call it.
std::string place_of(const stack& calls);

/// The same, but empty if Asio has called no code of the user's since it began to run a handler.
std::string place_in_handler(const stack& calls);

/// The library function that the frame of place_of() called, as "future::get", or nothing. Any thread may call it.
std::string library_call_of(const stack& calls);

} // namespace lockstep::symbols
