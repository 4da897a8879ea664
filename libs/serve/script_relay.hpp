#pragma once

#include "record/forwarding_relay.hpp"

#include <atomic>
#include <map>
#include <optional>

namespace lockstep::detail {

/// The executor of one server's scripts and sockets. It runs their handlers under one lock, and keeps hold of those
/// that wait, so that the end of a test can run them without running anything else. Any thread.
class script_relay final : public forwarding_relay
{
public:
    using forwarding_relay::forwarding_relay;

    void submit(const std::shared_ptr<relay>& self, job work, submission how) override;
    void leave(asio::execution_context& ending) noexcept override;

    /// Runs the handlers that wait, and those that they submit, on this thread. Under `running`.
    void run_waiting();

    /// From here on a handler is destroyed in place of being run. Under `running`.
    void discard_handlers() noexcept { discards_ = true; }

    [[nodiscard]] std::uint64_t handlers_begun() const noexcept { return begun_; }

    /// Held while a handler runs.
    std::recursive_mutex running;

private:
    /// Runs the handler `number` if it still waits, or without a number the oldest. Returns false if there is none.
    bool run(std::optional<std::uint64_t> number);

    bool discards_ = false;
    std::atomic<std::uint64_t> begun_{0};

    // A lock of their own, because whoever submits may hold one that a running script wants.
    std::mutex waiting_mutex_;
    std::map<std::uint64_t, job> waiting_;
    std::uint64_t submitted_ = 0;
};

} // namespace lockstep::detail
