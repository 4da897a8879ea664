#pragma once

namespace lockstep {

/// Gives this thread the real clock, real sleeps and, for sockets that it opens, the kernel, until the scope ends.
/// Scopes nest. The context cannot be driven inside one, so do not keep one across a `co_await`.
class real_time
{
public:
    [[nodiscard]] real_time() noexcept;
    real_time(const real_time&) = delete;
    real_time& operator=(const real_time&) = delete;
    ~real_time();
};

} // namespace lockstep
