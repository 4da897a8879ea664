#pragma once

#include <lockstep/detail/core/asio.hpp>

#include <utility>

#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)

#include <memory>

namespace lockstep::detail {

/// A coroutine that Asio runs, but that stays ours to stop and destroy. Asio itself can only cancel one, and a
/// coroutine may ignore that, or answer it with a loop that never suspends.
class owned_coroutine
{
public:
    explicit owned_coroutine(asio::awaitable<void> body);

    /// What to give to `co_spawn`, once.
    [[nodiscard]] asio::awaitable<void> lend() const;

    /// True from its first step until it has ended or is destroyed.
    [[nodiscard]] bool running() const noexcept;

    /// It is never resumed again. When the operation that it awaits completes, it is destroyed in place of that.
    void disarm();

    /// Destroys it now. If it is running, the operation that it awaits must never complete.
    void destroy() noexcept;

    struct state;

private:
    std::shared_ptr<state> state_;
};

} // namespace lockstep::detail
