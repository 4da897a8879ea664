#pragma once

#include <lockstep/detail/marbles/output_port.hpp>

namespace lockstep {
class diagram;
}

namespace lockstep::detail {

/// The stream under test, whatever its shape, with the function that makes it.
class any_stream
{
public:
    enum class flow
    {
        pulled,
        pulled_in_a_loop, ///< By a coroutine, which pulls until it is told to pause.
        pushed,
        pushed_by_task ///< A cancellation goes to the task, which decides when the stream ends.
    };

    explicit any_stream(flow how) noexcept : flows(how) {}
    any_stream(const any_stream&) = delete;
    any_stream& operator=(const any_stream&) = delete;
    virtual ~any_stream() = default;

    virtual void build(diagram& source) = 0;

    /// Begins a pull, or sets a stream that pushes going.
    virtual void start(const output_port& port) = 0;

    /// Destroys the stream and keeps the function, whose captures a coroutine may still use.
    virtual void destroy() noexcept = 0;

    const flow flows;
};

} // namespace lockstep::detail
