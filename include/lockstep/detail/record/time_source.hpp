#pragma once

#include <chrono>

namespace lockstep {
class test_context;
}

namespace lockstep::detail {

/// The steady clock of one context, the same from every thread: virtual for a `test_context`, or else real.
class time_source
{
public:
    /// `context` is null for real time.
    explicit time_source(const test_context* context) noexcept;

    /// A virtual clock stops when its context is gone. The caller keeps calls apart.
    [[nodiscard]] std::chrono::steady_clock::time_point now() noexcept;

    /// Stops a virtual clock ahead of that, for an owner whose other threads could read it as the context goes.
    void stop() noexcept;

    /// When the `test_context` began, or when this object was made.
    [[nodiscard]] std::chrono::steady_clock::time_point origin() const noexcept { return origin_; }

private:
    const test_context* context_;
    bool virtual_;
    std::chrono::steady_clock::time_point origin_;
    std::chrono::nanoseconds elapsed_{};
};

} // namespace lockstep::detail
