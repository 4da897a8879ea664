#pragma once

#include <lockstep/detail/core/which_asio.hpp>

namespace lockstep::detail {

class strand_client
{
public:
    /// Called between two handlers of a strand. Returns true if the strand is to leave the rest for another turn.
    virtual bool pauses_strand() = 0;

protected:
    ~strand_client() = default;
};

/// Asio's strands, of both sorts, run all the handlers that have queued up in one turn, beside which other threads go
/// on.
class strand_port
{
public:
    strand_port(asio::io_context& context, strand_client& client) noexcept : context_(context), client_(client) {}

    /// Makes each strand that is about to run several handlers ask the client between them. Call it before each step.
    void watch();

private:
    asio::io_context& context_;
    strand_client& client_;
    const void* newest_without_strands_ = nullptr; // the context's newest service, when it last had no strand or host
};

/// Whether the running handler has deferred another, which Asio keeps out of the queue until it returns.
[[nodiscard]] bool has_deferred_handlers(asio::io_context& context);

} // namespace lockstep::detail
