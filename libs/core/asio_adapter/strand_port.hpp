#pragma once

namespace boost::asio {
class io_context;
}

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
/// on. This makes each strand of `context` that is about to do so ask `client` between them. Call it before each step.
void watch_strands(boost::asio::io_context& context, strand_client& client);

/// Whether the running handler has deferred another, which Asio keeps out of the queue until it returns.
[[nodiscard]] bool has_deferred_handlers(boost::asio::io_context& context);

} // namespace lockstep::detail
