#pragma once

#include <chrono>

namespace boost::asio {
class execution_context;
}

namespace lockstep::detail {

/// The steady clock of one context, the same from every thread: virtual for a `test_context`, or else real.
class time_source
{
public:
    /// `context` may be null.
    explicit time_source(boost::asio::execution_context* context) noexcept;

    /// A virtual clock stops when its context is gone. The caller keeps calls apart.
    [[nodiscard]] std::chrono::steady_clock::time_point now() noexcept;

    /// Stops a virtual clock ahead of that, for an owner whose other threads could read it as the context goes.
    void stop() noexcept;

    /// When the `test_context` began, or when this object was made.
    [[nodiscard]] std::chrono::steady_clock::time_point origin() const noexcept { return origin_; }

private:
    const boost::asio::execution_context* context_;
    bool virtual_ = false;
    std::chrono::steady_clock::time_point origin_;
    std::chrono::nanoseconds elapsed_{};
};

} // namespace lockstep::detail
